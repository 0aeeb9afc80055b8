"""Building objects from plain settings: a `_target_` and its keyword arguments."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from os import PathLike
from typing import Any

from ccharts.core.errors import UserError

Settings = dict[str, Any]

METHOD_GROUPS = ("features", "dissimilarity", "method")

TYPED = "typed"
"""The entry of a composed configuration that lists the dotted keys and the groups which the user gave."""


def is_auto(config: Mapping[str, Any], group: str) -> bool:
    return group in METHOD_GROUPS and config[group] is not None and config[group]["name"] == "auto"


def locate(target: str) -> Callable[..., Any]:
    module, _, name = target.rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise UserError(f"Cannot find _target_ {target} ({error}).") from error


def arguments(settings: Mapping[str, Any]) -> Settings:
    """The settings without the two keys that say what they are for."""
    return {key: value for key, value in settings.items() if key not in ("_target_", "name")}


def construct(group: str, settings: Mapping[str, Any], **given: Any) -> Any:
    target = locate(settings["_target_"])
    keywords = {**arguments(settings), **given}
    try:
        inspect.signature(target).bind(**keywords)
    except TypeError as error:
        raise UserError(f"{group}={settings.get('name', settings['_target_'])}: {error}.") from error
    return target(**keywords)


def plain(value: Any) -> Any:
    """`value` with NumPy values, tensors, tuples and paths as the built-in types that files can hold."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, str | PathLike):
        return str(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return [plain(item) for item in value] if isinstance(value, Sequence) else value


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    """`base` with `changes`, at any depth."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if nested else value
    return result


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Settings:
    """Nested settings under dotted keys."""
    flat: Settings = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat
