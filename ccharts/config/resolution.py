"""Replacing each `auto` in a configuration by what the rule chooses for the data.

An `auto` group holds only what the user set: its other keys are null. Those refine the rule's choice.
"""

import logging
from collections.abc import Collection, Mapping
from typing import Any

from ccharts.config.candidates import Choice, chosen_settings
from ccharts.config.compose import option_settings, options
from ccharts.core.errors import UserError
from ccharts.core.settings import METHOD_GROUPS, TYPED, Settings, arguments, flatten, is_auto, merged
from ccharts.model.recipe import build_method, uses_dissimilarity

logger = logging.getLogger(__name__)

PLAIN = Choice("r2m", "euclidean", "siamese")
"""What stands in for the rule's choice where the user chose other features."""


def needs_choice(config: Settings) -> bool:
    """Whether the rule has a say. It never chooses the features of `PLAIN`, so it has none over those."""
    return (
        any(is_auto(config, group) for group in METHOD_GROUPS)
        and config["features"]["name"] != PLAIN.features
    )


def wanted_features(config: Settings) -> list[str] | None:
    """The features that the user's settings leave to the rule; None for any."""
    if not is_auto(config, "features"):
        return [config["features"]["name"]]
    own = _set_by_user(config, "features").keys()
    return (
        [name for name in options("features") if own <= option_settings("features", name).keys()]
        if own
        else None
    )


def resolve_auto(config: Settings, choice: Choice | None) -> Settings:
    """`config` without `auto`.

    The rest of the rule's choice goes with its features; other features get `PLAIN`. A key that the chosen
    option lacks selects the one option that has it. Without a `choice`, any option that has it will do.
    """
    provisional = choice is None and needs_choice(config)
    features = _resolve(config, "features", chosen_settings(choice or PLAIN), provisional)
    followed = choice if choice is not None and choice.features == features["name"] else None
    chosen = chosen_settings(followed or PLAIN)
    resolved = {**config, "features": features, "method": _resolve(config, "method", chosen, provisional)}
    if uses_dissimilarity(resolved["method"]):
        resolved["dissimilarity"] = _resolve(config, "dissimilarity", chosen, provisional)
    elif config["dissimilarity"] is None or (
        is_auto(config, "dissimilarity") and not _set_by_user(config, "dissimilarity")
    ):
        resolved["dissimilarity"] = None
    else:
        raise UserError(
            f"method={resolved['method']['name']} uses no dissimilarity; leave that group out, "
            "or use layout, sammon, sammon_plus or siamese."
        )
    if followed is not None and any(is_auto(config, group) and resolved[group] for group in METHOD_GROUPS):
        names = " ".join(f"{group}={resolved[group]['name']}" for group in METHOD_GROUPS if resolved[group])
        resolved["auto"] = f"{names} ({followed.reason})"
        logger.info(f"auto chose {resolved['auto']}")
    return resolved


def check_method_settings(config: Settings) -> None:
    """Raise now what the constructors would raise once the data is read."""
    build_method(resolve_auto(config, None))


def with_own_matrix(config: Settings) -> Settings:
    """`config` with dissimilarity=matrix, keeping the refinements that were asked for."""
    matrix = option_settings("dissimilarity", "matrix")
    asked = arguments(config["dissimilarity"] or {})
    for key in asked.keys() - matrix.keys():
        if f"dissimilarity.{key}" in config.get(TYPED, ()):
            raise UserError(f"dissimilarity.{key} has no effect on your own distances; leave it out.")
    kept = {key: value for key, value in asked.items() if key in matrix and value is not None}
    return {**config, "dissimilarity": matrix | kept}


def _resolve(config: Settings, group: str, chosen: Settings, provisional: bool) -> Settings:
    if not is_auto(config, group):
        return config[group] or chosen[group]
    own, base = _set_by_user(config, group), chosen[group]
    lacking = sorted(own.keys() - base.keys())
    if lacking:
        others = (option_settings(group, name) for name in options(group) if name != "auto")
        fitting = [other for other in others if own.keys() <= other.keys()]
        insists_on_auto = group in config.get(TYPED, ())
        if fitting and (provisional or (len(fitting) == 1 and not insists_on_auto)):
            base = fitting[0]
        elif fitting:
            raise UserError(
                f"auto chose {group}={base['name']} for this data, which has no key {lacking[0]}. Leave it "
                f"out, or add {group}=NAME, from: {', '.join(other['name'] for other in fitting)}."
            )
        else:
            keys = ", ".join(f"{group}.{key}" for key in own)
            raise UserError(f"No option of {group} takes {keys}; see `ccharts train {group}=NAME --cfg job`.")
    return merged(base, own)


def _set_by_user(config: Settings, group: str) -> Settings:
    """The keys of an `auto` group that have a value. A null that was typed counts if some option has it too."""
    typed = config.get(TYPED, ())
    nulls = {key for key, value in flatten(config[group]).items() if value is None}
    nullable = {
        f"{group}.{key}"
        for key in nulls
        if f"{group}.{key}" in typed
        for name in options(group)
        if name != "auto" and flatten(option_settings(group, name)).get(key, ...) is None
    }
    return _without_nulls(arguments(config[group]), f"{group}.", nullable)


def _without_nulls(settings: Mapping[str, Any], prefix: str, kept: Collection[str]) -> Settings:
    own = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            value = _without_nulls(value, f"{prefix}{key}.", kept) or None
        if value is not None or prefix + key in kept:
            own[key] = value
    return own
