"""Composing a command's configuration, with errors that say what is allowed."""

import copy
import difflib
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from ccharts.core.errors import UserError
from ccharts.core.settings import Settings, flatten

_PACKAGE = Path(__file__).resolve().parents[1]
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""A wheel carries conf/ inside the package; a clone has it beside the package."""

GROUPS = ("data", "features", "dissimilarity", "method", "trainer")
LAUNCHER_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "slurm": "slurm"}


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))


def compose(command: str, overrides: Sequence[str] = (), config_dir: str | None = None) -> Settings:
    """The resolved settings of one job, as plain values. Each chosen group's option is under its `name`."""
    if config_dir is not None:
        return _compose.__wrapped__(command, tuple(overrides), config_dir)
    return copy.deepcopy(_compose(command, tuple(overrides), None))


@lru_cache(maxsize=64)
def _compose(command: str, overrides: tuple[str, ...], config_dir: str | None) -> Settings:
    config = load(command, overrides, config_dir)
    return to_settings(config, config.hydra.runtime.choices)


def load(command: str, overrides: Sequence[str], config_dir: str | None = None) -> DictConfig:
    """Hydra's own composition, with its `hydra` node."""
    try:
        return _load(command, overrides, config_dir)
    except (HydraException, OmegaConfBaseException) as error:
        raise UserError(_explain(error, command, overrides, config_dir)) from error


def _load(command: str, overrides: Sequence[str], config_dir: str | None) -> DictConfig:
    # A loader of our own rather than hydra.initialize, which fails inside the user's own Hydra application.
    setup_globals()
    search_path = create_config_search_path(str(CONF_DIR))
    if config_dir is not None:
        search_path.prepend("command-line", f"file://{Path(config_dir).resolve()}", SearchPathQuery("schema"))
    return ConfigLoaderImpl(search_path).load_configuration(
        command, list(overrides), RunMode.RUN, from_shell=False
    )


def to_settings(config: DictConfig, choices: Any) -> Settings:
    """Resolve a composed configuration, given the option that Hydra chose for each group."""
    try:
        job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        settings: Any = OmegaConf.to_container(job, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise UserError(f"{error.full_key} is missing; add {error.full_key}=… (see --help).") from error
    except OmegaConfBaseException as error:
        raise UserError(f"{error.full_key}: {str(error).splitlines()[0]}") from error
    for group in (*GROUPS, "method/architecture"):
        parent, _, key = group.rpartition("/")
        node = settings.get(parent, {}) if parent else settings
        if key in node and not isinstance(node[key], dict):
            raise UserError(f"Choose with {group}=NAME, from: {', '.join(options(group))}.")
    for group in GROUPS:
        if group in settings:
            settings[group] = {"name": choices[group], **settings[group]}
    return settings


def _explain(error: Exception, command: str, overrides: Sequence[str], config_dir: str | None) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        extra = LAUNCHER_EXTRAS.get(option.partition("_")[0]) if group == "hydra/launcher" else None
        if extra:
            return f"This launcher needs the '{extra}' extra. In a clone of the project, run: pip install '.[{extra}]'"
        return f"{group}={option} is not allowed; choose from: {', '.join(error.options or options(group))}."
    if listed := re.match(r"Ambiguous value for argument '(.*)'", text):
        return f"{listed[1]} has several values; add -m to sweep over them, or put a list in [brackets]."
    refused = re.match(r"Could not override '([^']+)'", text)
    if not refused:
        return " ".join(text.split("\nSee http")[0].splitlines()[:2])
    key = refused[1].partition("@")[0]
    if "/" in key:
        return f"{key} does not apply to the chosen {key.partition('/')[0]}."
    others = [item for item in overrides if item.partition("=")[0] in (*GROUPS, "experiment")]
    config = _load(command, others, config_dir)
    known = flatten(OmegaConf.to_container(config))  # type: ignore[arg-type]
    group = key.partition(".")[0]
    if group in GROUPS and group in config:
        owner = f"{group}={config.hydra.runtime.choices[group]}"
        allowed = [name for name in known if name.startswith(f"{group}.") and not name.endswith("_target_")]
    else:
        owner = f"ccharts {command}"
        allowed = [str(name) for name in config if name != "hydra"]
    close = difflib.get_close_matches(key, allowed, n=1, cutoff=0.8)
    hint = f" Did you mean {close[0]}?" if close else ""
    keys = ", ".join(allowed) or f"none; choose {group} from: {', '.join(options(group))}"
    return f"{key} is not a key of {owner}.{hint} Allowed: {keys}."
