"""Running the settings of a config.yaml, which may come from a stranger."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ccharts.config.compose import compose, option_settings, options
from ccharts.core.errors import UserError
from ccharts.core.old_names import current_name
from ccharts.core.settings import METHOD_GROUPS, TYPED, Settings, arguments
from ccharts.core.stored import refuse_code
from ccharts.io.loading import FORMAT_1_READING
from ccharts.model.recipe import trusted_part

FIXED_DATA_KEYS = ("url", "file", "sha256")
"""Together they say what is downloaded and where it is written."""

TRAINER_TEXT_KEYS = (
    "name",
    "accelerator",
    "devices",
    "precision",
    "max_time",
    "deterministic",
    "gradient_clip_algorithm",
)
"""In any other key of a Trainer, text names a class, a plugin or a place."""

CURE = "If the run is your own, repeat the command that started it, with resume=true."


def trusted_config(
    stored: Settings | None, path: str | Path, config_dir: str | None = None
) -> Settings | None:
    """The settings that were read from `path`, safe to run: with today's class names, and today's new keys.

    Args:
        config_dir: the user's own options, whose classes are trusted too.
    """
    if stored is None:
        return None
    defaults = compose("train")
    refuse_code({key: value for key, value in stored.items() if key not in ("data", *METHOD_GROUPS)}, path)
    try:
        parts = {
            group: _own_option(group, stored[group], path, config_dir)
            or trusted_part(group, stored[group], path)
            for group in METHOD_GROUPS
        }
        data = _own_option("data", stored["data"], path, config_dir) or _trusted_data(stored["data"], path)
        trainer = defaults["trainer"] | _trusted_trainer(stored["trainer"], path)
    except (KeyError, TypeError, AttributeError) as error:
        raise UserError(f"{path} is damaged: a group of settings is missing or malformed. {CURE}") from error
    config = defaults | stored | parts | {"data": data, "trainer": trainer}
    return {key: value for key, value in config.items() if key != TYPED}


def _own_option(group: str, stored: Any, path: str | Path, config_dir: str | None) -> Settings | None:
    """`stored`, if it is an option of `config_dir` with the class that the option names."""
    if config_dir is None or stored is None or stored["name"] in options(group):
        return None
    if stored["name"] not in [file.stem for file in Path(config_dir, group).glob("*.yaml")]:
        return None
    return _as_option(group, stored, option_settings(group, stored["name"], config_dir), path)


def _trusted_data(stored: Mapping[str, Any], path: str | Path) -> Settings:
    if stored["name"] not in options("data"):
        raise UserError(f"{path} uses data={stored['name']}, which is not one of our options. {CURE}")
    if str(stored.get("scene")).lower().endswith(".xml"):
        raise UserError(f"{path} names the scene file {stored['scene']}, which can load plugins. {CURE}")
    implied = FORMAT_1_READING if "path" in stored else {}
    return _as_option("data", {**implied, **stored}, option_settings("data", stored["name"]), path)


def _as_option(group: str, stored: Mapping[str, Any], option: Settings, path: str | Path) -> Settings:
    refuse_code(arguments(stored), path)
    settings = {**option, **stored, "_target_": current_name(str(stored["_target_"]))}
    option = {**option, "_target_": current_name(option["_target_"])}
    for key, value in settings.items():
        if key not in option or (key in ("_target_", *FIXED_DATA_KEYS) and value != option[key]):
            raise UserError(f"{path} sets {group}.{key}={value}, which a stored file may not choose. {CURE}")
    return settings


def _trusted_trainer(stored: Mapping[str, Any], path: str | Path) -> Settings:
    for key, value in stored.items():
        if key not in TRAINER_TEXT_KEYS and not isinstance(value, bool | int | float | None):
            raise UserError(f"{path} sets trainer.{key}={value}, which a stored file may not choose. {CURE}")
    return dict(stored)
