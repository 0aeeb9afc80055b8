"""The gate for stored files. A model, a checkpoint or a config.yaml is data: it never chooses code to run.

Its text is never interpolated, and the only classes that it may name are those that `trusted_class` finds.
"""

import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from ccharts.core.errors import UserError
from ccharts.core.old_names import current_name

CODE_KEYS = ("_target_", "_instantiator", "_class_path", "class_path")
"""Keys whose value Hydra or Lightning would import."""

MAX_VALUES = 10**6
"""A few lines of YAML can refer to themselves, or unfold to billions of values."""


def load_tensors(path: str | Path) -> Any:
    """What `torch.save` wrote, on the CPU, if it is only tensors and plain values."""
    import torch  # Reading a config.yaml should not pay for it.

    with Path(path).open("rb") as file:
        return torch.load(file, map_location="cpu", weights_only=True)


def parse_yaml(text: str, path: str | Path) -> dict[str, Any]:
    """The plain settings in `text`, which was read from `path`."""
    try:
        settings = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UserError(
            f"{path} is damaged: it is not plain YAML. Start again with overwrite=true."
        ) from error
    if not isinstance(settings, dict):
        raise UserError(f"{path} is damaged: it holds no settings. Start again with overwrite=true.")
    _keys_within(settings, path)
    return settings


def refuse_code(stored: Any, path: str | Path) -> None:
    """Refuse values that, at any depth, name something to import."""
    for key in _keys_within(stored, path).intersection(CODE_KEYS):
        raise UserError(f"{path} has a {key} where only values belong; a stored file may not choose code.")


def trusted_class(target: object, base: type, path: str | Path) -> str:
    """Today's name of the subclass of `base` that a file calls `target`.

    It is one of ours, or in a module that the program has imported itself.
    """
    name = current_name(str(target))
    module, _, attribute = name.rpartition(".")
    family = base.__module__.split(".")[:2]
    if module.split(".")[:2] == family:
        try:
            import_module(module)
        except ImportError as error:
            raise UserError(f"{path} uses {name}, which this release lacks; upgrade ccharts.") from error
    if module not in sys.modules:
        raise UserError(
            f"{path} uses {name}; if you trust it, import {module} yourself and go on from Python."
        )
    # Not getattr: a module may import more on demand.
    found = vars(sys.modules[module]).get(attribute)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise UserError(f"{path} names {name}, which is not a {base.__name__}.")
    return name


def _keys_within(stored: Any, path: str | Path) -> set[Any]:
    keys: set[Any] = set()
    waiting = [stored]
    for _ in range(MAX_VALUES):
        if not waiting:
            return keys
        value = waiting.pop()
        if isinstance(value, Mapping):
            keys.update(value)
            waiting.extend(value.values())
        elif isinstance(value, list | tuple | set):
            waiting.extend(value)
        if len(waiting) > MAX_VALUES:
            break
    raise UserError(f"{path} is damaged: it unfolds to more values than any run has.")
