"""Lightning's DDP, set up so that one process can run many jobs."""

import logging
import multiprocessing
import os

import torch
from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from pytorch_lightning.strategies import DDPStrategy

from ccharts.training.launch import launched_as_rank
from ccharts.training.quiet import silence_lightning


class SpawnedDDP(DDPStrategy):
    """DDP in child processes that end with the job.

    Lightning's default launcher reruns the whole command in each child and keeps the process group, which
    is what hangs the second job of a sweep.
    """

    def __init__(self) -> None:
        super().__init__(start_method="spawn", broadcast_buffers=False)
        self.threads = torch.get_num_threads()
        # Children inherit the start method, and cannot find the one of joblib's workers.
        if multiprocessing.get_start_method(allow_none=True) == "loky":
            multiprocessing.set_start_method("spawn", force=True)

    def setup_environment(self) -> None:
        silence_lightning()
        torch.set_num_threads(max(self.threads // self.num_processes, 1))
        super().setup_environment()
        if not self.is_global_zero:
            logging.getLogger("ccharts").setLevel(logging.ERROR)


def ddp_strategy() -> DDPStrategy:
    return DDPStrategy(broadcast_buffers=False) if launched_as_rank() else SpawnedDDP()


def cluster_environment(distributed: bool) -> ClusterEnvironment:
    if not (distributed and launched_as_rank()):
        return LightningEnvironment()
    if "TORCHELASTIC_RUN_ID" in os.environ:
        return TorchElasticEnvironment()
    # Lightning's own requeueing would save in the middle of an epoch.
    return SLURMEnvironment(auto_requeue=False)
