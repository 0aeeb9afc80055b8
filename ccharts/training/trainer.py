"""Building and running the Trainer."""

import inspect
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException
from torch.multiprocessing.spawn import ProcessRaisedException

from ccharts.core.errors import Interrupted, UserError, check_choice, check_flag, check_integer, check_number
from ccharts.core.settings import arguments
from ccharts.data.datamodule import CsiDataModule
from ccharts.methods import PCA, ChartingMethod
from ccharts.training.checkpoints import AtomicCheckpointIO, EpochCheckpoint
from ccharts.training.distributed import cluster_environment, ddp_strategy
from ccharts.training.launch import launched_as_rank
from ccharts.training.progress import ProgressBar
from ccharts.training.quiet import quiet_lightning

PRECISIONS = ("32", "32-true", "bf16-mixed", "16-mixed")
OWN_KEYS = ("progress_bar", "checkpoint_seconds")


def check_trainer(settings: Mapping[str, Any]) -> None:
    check_choice("trainer.accelerator", settings["accelerator"], ("cpu", "gpu", "cuda", "auto"))
    check_choice("trainer.precision", str(settings["precision"]), PRECISIONS)
    check_flag("trainer.progress_bar", settings["progress_bar"])
    check_number("trainer.checkpoint_seconds", settings["checkpoint_seconds"], 0, finite=False)
    check_integer("trainer.num_nodes", settings["num_nodes"])
    if settings["devices"] not in ("auto", -1) and not isinstance(settings["devices"], list):
        check_integer("trainer.devices", settings["devices"])
    if settings["max_epochs"] is not None:
        check_integer("trainer.max_epochs", settings["max_epochs"])
    for key in arguments(settings).keys() - {*OWN_KEYS, *inspect.signature(Trainer).parameters}:
        raise UserError(f"trainer.{key} is not an argument of Lightning's Trainer.")


def check_hardware(settings: Mapping[str, Any]) -> None:
    """Apart from `check_trainer`, because a sweep may be submitted from a machine without a GPU."""
    if settings["accelerator"] in ("gpu", "cuda") and not torch.cuda.is_available():
        raise UserError("No CUDA GPU is available to this PyTorch; use trainer=cpu or trainer=ddp_cpu.")
    if settings["num_nodes"] > 1 and not launched_as_rank():
        raise UserError("trainer.num_nodes > 1 needs one process per device; start it with srun or torchrun.")
    if launched_as_rank() and not _is_distributed(settings):
        raise UserError("Several tasks were started for one run; use trainer=ddp, or start a single task.")


def _is_distributed(settings: Mapping[str, Any]) -> bool:
    devices = settings["devices"]
    return settings["num_nodes"] > 1 or (len(devices) if isinstance(devices, list) else devices) != 1


def build_trainer(
    settings: Mapping[str, Any],
    method: ChartingMethod,
    logger: Logger | None = None,
    checkpoint: Path | None = None,
) -> Trainer:
    """A quiet Trainer from the `trainer` group's settings, which saves to `checkpoint` if given."""
    keywords = {key: value for key, value in arguments(settings).items() if key not in OWN_KEYS}
    keywords["max_epochs"] = settings["max_epochs"] or method.max_epochs
    if not method.trains_in_batches:
        keywords["precision"] = "32-true"
    if isinstance(method, PCA):
        # It is solved before the first step, so there is nothing for more processes to do.
        keywords.update(devices=1, num_nodes=1)
    distributed = _is_distributed(keywords)
    callbacks: list[Callback] = [ProgressBar()] if settings["progress_bar"] else []
    if checkpoint is not None:
        callbacks.append(EpochCheckpoint(checkpoint, settings["checkpoint_seconds"]))
    ours = {
        "strategy": ddp_strategy() if distributed else "auto",
        "plugins": [AtomicCheckpointIO(), cluster_environment(distributed)],
        "callbacks": callbacks,
        "logger": logger or False,
        "default_root_dir": checkpoint and checkpoint.parent,
        "enable_checkpointing": checkpoint is not None,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
    }
    try:
        with quiet_lightning():
            return Trainer(**{**ours, **keywords})
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise UserError(f"The trainer settings do not work: {' '.join(str(error).split())}") from error


def run_trainer(
    trainer: Trainer, method: ChartingMethod, datamodule: CsiDataModule, resume_from: Path | None = None
) -> None:
    """Fit `method`, and leave it trained in this process, on the device of the dataset."""
    try:
        # Lightning leaves its port and rank in the environment, where the next job would find them.
        with quiet_lightning(), patch.dict(os.environ):
            trainer.fit(method, datamodule=datamodule, ckpt_path=resume_from)
    except SIGTERMException:
        raise Interrupted from None
    except ProcessRaisedException as error:
        raised = re.search(r"^ccharts\.core\.errors\.UserError: (.*)", str(error), re.MULTILINE)
        if raised:
            raise UserError(raised[1]) from error
        raise
    # Under DDP the children prepared and trained, and this process got only the state.
    method.dataset = datamodule.dataset
    method.to(datamodule.dataset.device).eval()
