"""Refusing a key that was typed where it can have no effect."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from ccharts.core.errors import UserError
from ccharts.core.settings import TYPED, Settings, flatten, locate
from ccharts.data.csi_data import CsiData
from ccharts.methods import ChartingMethod
from ccharts.training.hardware import processes
from ccharts.training.launch import launched_place

logger = logging.getLogger(__name__)

Reasons = Iterator[tuple[str, str]]
"""Keys that are idle, each with the end of the sentence 'It has no effect …'."""


def refuse_idle(config: Settings, reasons: Mapping[str, str]) -> None:
    """Refuse each key of `reasons` that was typed, unless it was to turn something off."""
    values = flatten(config)
    for key, reason in reasons.items():
        if key in config.get(TYPED, ()) and values.get(key) is not None and values[key] is not False:
            raise UserError(f"{key} has no effect {reason}.")


def check_noise_keys(config: Settings, data: CsiData | None = None) -> None:
    """For every command with a `data` group. `data` is the CSI, once it is read."""
    if config["data"]["snr_db"] is None:
        refuse_idle(config, {"data.snapshots": "without noise; add data.snr_db, or leave it out"})
    elif data is not None and data.shape.snapshots != config["data"]["snapshots"]:
        own = f"on data with {data.shape.snapshots} snapshots of its own; leave it out"
        refuse_idle(config, {"data.snapshots": own})


def check_training_keys(requested: Settings, resolved: Settings, data: CsiData | None = None) -> None:
    """For a run, as it was asked for and without `auto`. `data` is the CSI, once it is read."""
    check_noise_keys(resolved, data)
    refuse_idle(resolved, dict(_idle_in_method(resolved)))
    if data is not None and _leaves_devices_idle(resolved):
        # One trainer preset serves all the methods of a sweep, so this is no mistake of the user's.
        logger.info(f"method={resolved['method']['name']} is solved at once, on one of the devices.")
    if data is not None and data.positions is None:
        refuse_idle(resolved, {"k": "without true positions to score against; leave it out"})
    if requested["dissimilarity"] is None or requested["dissimilarity"]["name"] != "auto":
        refuse_idle(resolved, dict(_idle_in_dissimilarity(resolved)))
    elif data is not None:
        # The same command may well need the key on other data, so this is no mistake of the user's.
        for key, reason in _idle_in_dissimilarity(resolved):
            if key in resolved.get(TYPED, ()):
                logger.warning(f"With auto's choice for this data, {key} has no effect {reason}.")


def _idle_in_method(config: Settings) -> Reasons:
    method = config["method"]
    kind: Any = locate(method["_target_"])
    if kind.inverse is ChartingMethod.inverse:
        yield "method.architecture.decoder_activations", f"on method={method['name']}, which has no decoder"
    if not kind.trains_in_batches:
        reason = f"on method={method['name']}, which trains no network; leave it out"
        yield "data.fresh_noise", reason
        if not str(config["trainer"]["precision"]).startswith("32"):
            yield "trainer.precision", reason
    epochs = config["trainer"]["max_epochs"]
    if epochs not in (None, method.get("max_epochs")):
        yield "method.max_epochs", f"beside trainer.max_epochs={epochs}, which replaces it; give only one"
    # Under srun or torchrun the key must also match the number of tasks.
    if _leaves_devices_idle(config) and config["trainer"]["devices"] != 1 and launched_place() is None:
        yield "trainer.devices", f"on method={method['name']}, which uses one device; leave it out"


def _leaves_devices_idle(config: Settings) -> bool:
    kind: Any = locate(config["method"]["_target_"])
    return kind.single_process and processes(config["trainer"]) != 1


def _idle_in_dissimilarity(config: Settings) -> Reasons:
    settings = config["dissimilarity"] or {}
    if settings.get("neighbours") == 0 and not settings.get("fuse_time"):
        yield "dissimilarity.landmarks", "without geodesics; dissimilarity.neighbours=auto turns them on"
