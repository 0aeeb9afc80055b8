"""The LightningDataModule."""

from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule

from ccharts.core.errors import UserError
from ccharts.data.anchors import Anchors
from ccharts.data.batches import Batches, FreshNoise
from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset


class CsiDataModule(LightningDataModule):
    """Serves CSI, time and track to a method. It keeps no positions.

    Args:
        data: the CSI to chart.
        rows: [sample] indices of the rows to use; all by default.
        fresh_noise: if given, a network trains on these clean rows with new noise in every epoch.
        anchors: a few known positions, for a method that can train on them.

    Example:
        >>> from ccharts.channels import simulate_room
        >>> len(CsiDataModule(simulate_room(samples=100), rows=np.arange(80)).dataset)
        80
    """

    def __init__(
        self,
        data: CsiData,
        rows: np.ndarray | None = None,
        fresh_noise: FreshNoise | None = None,
        anchors: Anchors | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(data, CsiData):
            raise UserError("CsiDataModule takes a CsiData; ccharts.from_array(csi) makes one from an array.")
        self.dataset = CsiDataset(data, rows, anchors)
        self.fresh_noise = fresh_noise

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        device = self.trainer.strategy.root_device
        self.dataset.to(device)
        if self.fresh_noise is not None:
            self.fresh_noise.clean.to(device)

    def train_dataloader(self) -> Any:
        assert self.trainer is not None
        method: Any = self.trainer.lightning_module
        return method.training_batches(self.fresh_noise)

    def predict_dataloader(self) -> Batches:
        """Every sample once, in input order; under DDP on every rank."""
        indices = torch.arange(len(self.dataset)).split(self.dataset.block_size)
        return Batches(self.dataset, lambda: (indices, 0), len(indices))

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        """Batches are made on the device."""
        return batch
