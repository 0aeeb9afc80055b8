"""Building objects from plain settings: a `_target_` and its keyword arguments."""

import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ccharts.core.errors import UserError

if TYPE_CHECKING:
    from ccharts.methods import ChartingMethod

Settings = dict[str, Any]

METHOD_GROUPS = ("features", "dissimilarity", "method")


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


def build_method(config: Mapping[str, Any]) -> "ChartingMethod":
    """The method that the `features`, `dissimilarity`, `method` and `seed` entries of `config` describe."""
    parts = {"features": construct("features", config["features"])}
    if uses_dissimilarity(config["method"]):
        parts["dissimilarity"] = construct("dissimilarity", config["dissimilarity"])
    return construct("method", config["method"], seed=config["seed"], **parts)


def uses_dissimilarity(method: Mapping[str, Any]) -> bool:
    return getattr(locate(method["_target_"]), "uses_dissimilarity", False)


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Settings:
    """Nested settings under dotted keys."""
    flat: Settings = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat
