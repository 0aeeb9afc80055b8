"""A distance between channel vectors that ignores their phase."""

from typing import Self

from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import LANDMARKS, Auto, Dissimilarity
from ccharts.distances.euclidean import ROUNDING
from ccharts.features.base import Features
from ccharts.features.signal.directions import Directions
from ccharts.features.signal.real_arithmetic import power
from ccharts.features.signal.timing import TimingChoice
from ccharts.features.signal.unit_vectors import squared_overlaps


class PhaseInsensitive(Dissimilarity):
    """d² = mean over the arrays of 2 − 2 |uᴴu'| (Le Magoarou, arXiv 2104.13184).

    u is an array's channel over its antennas and useful taps, at unit norm. The features are not used.

    Args:
        whitening: from 0 to 1, how far to even out the antennas' gains and correlations first.
        remove_timing_offset: shift each sample to a common delay first.
    """

    def __init__(
        self,
        whitening: float = 0.5,
        remove_timing_offset: TimingChoice = "auto",
        fuse_time: bool | Auto = False,
        neighbours: int | Auto = 0,
        landmarks: int = LANDMARKS,
    ) -> None:
        super().__init__(fuse_time, neighbours, landmarks)
        self.directions = Directions("dissimilarity", whitening, remove_timing_offset)

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        self.directions.fit(dataset, features.gain)
        return self

    def describe(self, csi: Tensor, features: Features) -> Tensor:
        return self.directions(csi * features.gain)

    def between(self, first: Tensor, second: Tensor) -> Tensor:
        first, second = first.double(), second.double()
        # The norms are 1 but for rounding, and 0 for an array that received nothing.
        squared = (1 - ROUNDING) * (power(first).sum((1, 2))[:, None] + power(second).sum((1, 2)))
        for one, other in zip(first.unbind(1), second.unbind(1), strict=True):
            squared.sub_(squared_overlaps(one, other).sqrt_(), alpha=2)
        return squared.float().clamp_min_(0).div_(first.shape[1]).sqrt_()
