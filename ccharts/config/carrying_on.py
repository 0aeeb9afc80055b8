"""The settings and the method of a run that carries on from a stored model."""

import copy
from collections.abc import Iterable

from ccharts.core.errors import UserError
from ccharts.core.settings import METHOD_GROUPS, TYPED, Settings, flatten
from ccharts.methods.network_method import NetworkMethod
from ccharts.model.chart_model import ChartModel
from ccharts.model.recipe import build_method

PACE_KEYS = ("max_epochs", "learning_rate", "batch_size")
"""The keys of a method that may change when it carries on."""


def refuse_other_settings(config: Settings) -> None:
    """For a run with `init`: the model's own features, dissimilarity and method stay."""
    _refuse_keys(config.get(TYPED, ()), "init")


def refuse_changes(before: Settings, now: Settings) -> None:
    """The same for `partial_fit`, given the settings under which the model was made."""
    old, new = (flatten({group: config[group] for group in METHOD_GROUPS}) for config in (before, now))
    changed = [key for key in new | old if old.get(key) != new.get(key)]
    _refuse_keys([key.removesuffix(".name") for key in changed], "partial_fit")


def _refuse_keys(keys: Iterable[str], how: str) -> None:
    for key in keys:
        group, _, name = key.replace("/", ".").partition(".")
        if group in (*METHOD_GROUPS, "experiment") and not (group == "method" and name in PACE_KEYS):
            allowed = ", ".join(f"method.{name}" for name in PACE_KEYS)
            raise UserError(
                f"{key} has no effect with {how}, which keeps the model's settings but for {allowed}."
            )


def carried_on(config: Settings, model: ChartModel) -> tuple[Settings, NetworkMethod]:
    """`config` with the recipe of `model`, and a copy of its method to train further."""
    if not isinstance(model.method, NetworkMethod):
        raise UserError(
            f"method={model.recipe['method']['name']} has no network to carry on from; train anew on all the data."
        )
    pace = {key: config["method"][key] for key in PACE_KEYS if config["method"].get(key) is not None}
    recipe = {group: model.recipe[group] for group in METHOD_GROUPS}
    config = {**config, **recipe, "method": recipe["method"] | pace}
    method = build_method(config)
    assert isinstance(method, NetworkMethod)
    method.load_state_dict(copy.deepcopy(model.method.state_dict()))
    method.memory = model.memory
    return config, method
