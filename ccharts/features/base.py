"""What every feature extractor is."""

from abc import ABC, abstractmethod
from typing import Self

import torch
from torch import Tensor

from ccharts.core.fitted_module import FittedModule
from ccharts.data.dataset import CsiDataset

FIT_SAMPLES = 8192
"""Statistics of the data come from at most this many samples."""


def typical_gain(dataset: CsiDataset) -> Tensor:
    """The scalar that brings the median sample to unit power per entry, found in float64."""
    power = dataset.map(lambda csi: 2 * csi.double().square().flatten(1).mean(1), dataset.spread(FIT_SAMPLES))
    return power[power > 0].median().rsqrt().nan_to_num(1.0).float()


class Features(FittedModule, ABC):
    """Maps raw CSI to real feature vectors, each sample on its own.

    All that is learned from the data is a buffer, so a stored model carries it. `extract` uses real
    arithmetic only and never branches on values, so that it runs on a GPU without waiting for the host and
    can be exported to ONNX.
    """

    gain: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("gain", torch.ones(()))

    def fit(self, dataset: CsiDataset) -> Self:
        """Learn the scale of the data. Subclasses call this first, then learn what else they need."""
        self.gain = typical_gain(dataset)
        return self

    def forward(self, csi: Tensor) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] in the unit of the data → [batch, feature]."""
        with torch.autocast(csi.device.type, enabled=False):
            return self.extract(csi * self.gain)

    @abstractmethod
    def extract(self, csi: Tensor) -> Tensor:
        """As `forward`, on CSI scaled so that a typical entry has unit power."""

    @property
    def rank_one(self) -> bool:
        """Whether each feature vector is the flattened outer product a aᵀ of a short real vector."""
        return False

    def mirror(self) -> Tensor | None:
        """[feature]: for each feature, the first one that always equals it. None if none repeat."""
        return None

    def compact(self, csi: Tensor) -> Tensor:
        """The short vectors a [batch, √feature] if `rank_one`, else the features themselves."""
        return self(csi)
