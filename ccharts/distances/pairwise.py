"""The dissimilarities within one data set, served a block at a time."""

from abc import ABC, abstractmethod
from typing import Self

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.features.base import Features


class Pairwise(ABC):
    """A symmetric [N, N] matrix of dissimilarities that need not exist as a whole."""

    @abstractmethod
    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        """Sample indices [R] and [C] → float32 [R, C]. Never waits for the device."""

    @abstractmethod
    def to(self, device: torch.device) -> Self:
        """Move to the device on which blocks are wanted."""


class DirectPairwise(Pairwise):
    """Compares stored descriptors [N, ...] on demand."""

    def __init__(self, dissimilarity: Dissimilarity, descriptors: Tensor) -> None:
        self.dissimilarity = dissimilarity
        self.descriptors = descriptors

    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        with torch.autocast(self.descriptors.device.type, enabled=False):
            return self.dissimilarity.between(self.descriptors[rows], self.descriptors[columns])

    def to(self, device: torch.device) -> Self:
        self.dissimilarity.to(device)
        self.descriptors = self.descriptors.to(device)
        return self


def pairwise(dissimilarity: Dissimilarity, dataset: CsiDataset, features: Features) -> Pairwise:
    """The dissimilarities among all samples of `dataset`. Both modules are fitted already."""
    return DirectPairwise(dissimilarity, dataset.map(lambda csi: dissimilarity.describe(csi, features)))
