"""Replacing each `auto` in a configuration by what the rule chooses for the data."""

import logging

from ccharts.config.auto import Choice
from ccharts.config.compose import compose
from ccharts.config.overrides import as_override
from ccharts.core.errors import UserError
from ccharts.core.settings import METHOD_GROUPS, Settings, arguments, build_method, uses_dissimilarity

logger = logging.getLogger(__name__)


def chosen_settings(choice: Choice) -> Settings:
    """The whole configuration that the rule would run."""
    overrides = [f"{group}={getattr(choice, group)}" for group in METHOD_GROUPS]
    return compose("train", overrides + [as_override(key, value) for key, value in choice.settings.items()])


def needs_choice(config: Settings) -> bool:
    """Whether the rule has a say. It never chooses the paper's features, so it has none over those."""
    open_groups = [group for group in METHOD_GROUPS if config[group] and config[group]["name"] == "auto"]
    return bool(open_groups) and config["features"]["name"] != "r2m"


def resolve_auto(config: Settings, choice: Choice | None) -> Settings:
    """`config` without `auto`. Keys that the user set on an `auto` group carry over.

    The rest of the rule's choice goes with its features. Other features get plain Euclidean distances.
    """
    plain = compose("train", ["features=r2m", "dissimilarity=euclidean", "method=siamese"])
    chosen = plain if choice is None else chosen_settings(choice)
    if config["features"]["name"] not in ("auto", chosen["features"]["name"]):
        chosen = plain
    untouched, resolved = compose("train"), dict(config)
    for group in METHOD_GROUPS:
        if config[group] and config[group]["name"] == "auto":
            changed = {
                key: value for key, value in config[group].items() if value != untouched[group].get(key)
            }
            resolved[group] = {**chosen[group], **changed}
    if not uses_dissimilarity(resolved["method"]):
        if config["dissimilarity"] not in (None, untouched["dissimilarity"]):
            raise UserError(
                f"method={resolved['method']['name']} uses no dissimilarity; leave that group out, "
                "or use sammon, sammon_plus or siamese."
            )
        resolved["dissimilarity"] = None
    if choice is not None and chosen is not plain and needs_choice(config):
        names = " ".join(f"{group}={resolved[group]['name']}" for group in METHOD_GROUPS if resolved[group])
        resolved["auto"] = f"{names} ({choice.reason})"
        logger.info(f"auto chose {resolved['auto']}")
    return resolved


def check_method_settings(config: Settings) -> None:
    """Raise now what the constructors would raise once the data is read."""
    build_method(resolve_auto(config, None))


def with_own_matrix(config: Settings) -> Settings:
    """`config` with dissimilarity=matrix, keeping the refinements that were asked for."""
    matrix = compose("train", ["dissimilarity=matrix", "dissimilarity.path=null"])["dissimilarity"]
    asked = arguments(config["dissimilarity"] or {})
    kept = {key: value for key, value in asked.items() if key in matrix and value is not None}
    return {**config, "dissimilarity": matrix | kept}
