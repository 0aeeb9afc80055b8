"""A recipe: the `features`, `dissimilarity`, `method` and `seed` settings that build a method."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ccharts.core.settings import METHOD_GROUPS, Settings, arguments, construct, locate, plain
from ccharts.core.stored import refuse_code, trusted_class
from ccharts.distances.base import Dissimilarity
from ccharts.features.base import Features
from ccharts.methods import ChartingMethod

BASES = {"features": Features, "dissimilarity": Dissimilarity, "method": ChartingMethod}


def recipe_of(config: Mapping[str, Any]) -> Settings:
    return plain({key: config[key] for key in (*METHOD_GROUPS, "seed")})


def build_method(recipe: Mapping[str, Any]) -> ChartingMethod:
    parts = {"features": construct("features", recipe["features"])}
    if uses_dissimilarity(recipe["method"]):
        seeded = getattr(locate(recipe["dissimilarity"]["_target_"]), "seeded", False)
        seed = {"seed": recipe["seed"]} if seeded else {}
        parts["dissimilarity"] = construct("dissimilarity", recipe["dissimilarity"], **seed)
    return construct("method", recipe["method"], seed=recipe["seed"], **parts)


def uses_dissimilarity(method: Mapping[str, Any]) -> bool:
    return getattr(locate(method["_target_"]), "uses_dissimilarity", False)


def trusted_part(group: str, stored: Mapping[str, Any] | None, path: str | Path) -> Settings | None:
    """One group of a recipe that was read from `path`: a class of that group, and plain arguments."""
    if stored is None:
        return None
    refuse_code(arguments(stored), path)
    target = trusted_class(stored["_target_"], BASES[group], path)
    return {**stored, "name": str(stored.get("name", target)), "_target_": target}
