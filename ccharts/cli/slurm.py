"""Reserving the GPUs that the jobs of a Slurm sweep will use, and no others."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

logger = logging.getLogger(__name__)

GPU_KEYS = ("hydra.launcher.gpus_per_node", "hydra.launcher.gpus_per_task", "hydra.launcher.gres")


def gpu_overrides(overrides: Sequence[str], trainers: Sequence[Mapping[str, Any]]) -> list[str]:
    """What to add to a command whose jobs have the `trainer` settings `trainers`. What was typed wins."""
    if "hydra/launcher=slurm" not in overrides:
        return []
    needed = max(map(_gpus, trainers))
    typed = dict(override.lstrip("+").partition("=")[::2] for override in overrides)
    asked = [key for key in GPU_KEYS if key in typed]
    if not needed and any(typed[key] not in ("0", "null") for key in asked):
        logger.warning(f"{asked[0]} is set, but the jobs train on the CPU; add trainer=gpu to use a GPU.")
    return [f"hydra.launcher.gpus_per_node={needed}"] if needed and not asked else []


def _gpus(trainer: Mapping[str, Any]) -> int:
    if trainer["accelerator"] == "cpu":
        return 0
    devices = trainer["devices"]
    if devices in ("auto", -1):
        return 1
    return devices if isinstance(devices, int) else max(devices) + 1
