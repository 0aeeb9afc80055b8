"""Whether a command continues a stored run, and under which settings.

A resumed run keeps its stored settings, so neither a new default nor a new choice of `auto` changes it. What
is checked is that the command asks for nothing else than the one that started the run.
"""

import logging
from collections.abc import Iterator
from typing import Any

from ccharts.config.compose import GROUPS, compose
from ccharts.config.stored import trusted_config
from ccharts.core.errors import UserError
from ccharts.core.old_names import current_name
from ccharts.core.settings import METHOD_GROUPS, TYPED, Settings, flatten, is_auto, merged
from ccharts.data.dataset import CsiDataset
from ccharts.training.checksum import SCORED_AGAINST, Checksum, changed_part, first_format_checksum
from ccharts.training.run_folder import CONFIG, CONTROL_KEYS, RunFolder

logger = logging.getLogger(__name__)

ABSENT = "(none)"
CURE = "Give the same settings and data, or choose another run_dir."


def only_resumes(config: Settings) -> bool:
    """Whether the command has `resume=true` and no settings."""
    return config["resume"] and all(_key(override) in CONTROL_KEYS for override in config["overrides"])


def resumed_settings(config: Settings, folder: RunFolder, config_dir: str | None) -> Settings:
    """The settings with which the command behind `config` continues the run in `folder`.

    A command with `resume=true` and no settings continues whatever is there.
    """
    stored = folder.read_config()
    assert stored is not None
    typed = {_key(override) for override in config["overrides"]}
    if not only_resumes(config):
        for key, before, now in _conflicts(stored, config, config_dir):
            raise UserError(
                f"Cannot resume {folder.path}: it was started with {key}={before}, not {now}. {CURE}"
            )
        for key, before, now in _differences(stored, config):
            if ABSENT not in (before, now) and not is_auto(config, key.partition(".")[0]):
                logger.info(f"The run keeps its {key}={before}, though the default is now {now}.")
    # A group that the command itself gives is the user's word, and needs no gate.
    own = {group: config[group] for group in GROUPS if _flat(config, [group]) == _flat(stored, [group])}
    harmless = {group: None if group in METHOD_GROUPS else compose("train")[group] for group in own}
    settings = (trusted_config(stored | harmless, folder.path / CONFIG, config_dir) or {}) | own
    controls = {key: config[key] for key in ("sweep_dir", "resume", "overwrite")}
    retyped = typed.intersection(CONTROL_KEYS)
    trainer = {key: value for key, value in config["trainer"].items() if f"trainer.{key}" in retyped}
    return merged(settings, controls | {"trainer": trainer})


def check_same_data(folder: RunFolder, before: Any, now: Checksum, dataset: CsiDataset) -> None:
    """Refuse to continue, on `dataset` with the checksum `now`, a run that stored the checksum `before`."""
    if isinstance(before, dict):
        part = changed_part(before, now)
    else:
        part = None if before == first_format_checksum(dataset) else "CSI"
    if part is not None:
        raise UserError(f"Cannot resume {folder.path}: it was started on other data ({part} changed). {CURE}")


def warn_of_other_positions(folder: RunFolder, before: Any, now: Checksum) -> None:
    """For a finished run, whose scores stay as they are."""
    if isinstance(before, dict) and before.get(SCORED_AGAINST) not in (None, now[SCORED_AGAINST]):
        logger.warning(
            f"The true positions have changed since {folder.path} was scored; "
            "`ccharts evaluate` scores its chart against the present ones."
        )


def _conflicts(stored: Settings, config: Settings, config_dir: str | None) -> Iterator[tuple[str, Any, Any]]:
    """The differences that come from what was typed, then or now, rather than from a new release."""
    before, now = _asked(stored), _asked(config)
    changed = {_key(override) for override in before ^ now} | {_key(item) for item in now if "${" in item}
    # An experiment or the user's own options can set any key.
    anything = "experiment" in changed or config_dir is not None
    for key, old, new in _differences(stored, config):
        group = key.partition(".")[0]
        within = any(key.startswith(f"{part}.") for part in changed) or (
            anything and not is_auto(config, group)
        )
        # Our options gain keys over time, but a further argument of the Trainer is the user's.
        gained = old == ABSENT and (group != "trainer" or key in flatten(compose("train")))
        if key in changed or (within and not gained):
            yield key, old, new


def _differences(stored: Settings, config: Settings) -> list[tuple[str, Any, Any]]:
    groups = [key for key in compose("train") if key != TYPED]
    before, now = _flat(stored, groups), _flat(config, groups)
    # Another option explains more than the keys that differ because of it.
    keys = sorted(
        {**now, **before}.keys() - set(CONTROL_KEYS), key=lambda key: (not key.endswith(".name"), key)
    )
    values = [(key, before.get(key, ABSENT), now.get(key, ABSENT)) for key in keys]
    return [(key, old, new) for key, old, new in values if old != new]


def _flat(settings: Settings, groups: list[str]) -> Settings:
    flat = flatten({group: settings[group] for group in groups if group in settings})
    return {
        key: current_name(str(value)) if key.endswith("_target_") else value for key, value in flat.items()
    }


def _asked(settings: Settings) -> set[str]:
    """The overrides that bear on the chart."""
    overrides = settings.get("overrides")
    idle = [f"{group}=auto" for group in METHOD_GROUPS]
    return {
        override
        for override in map(str, overrides if isinstance(overrides, list) else ())
        if _key(override) not in CONTROL_KEYS
        and not _key(override).startswith("hydra.")
        and override not in idle
    }


def _key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~").replace("/", ".")
