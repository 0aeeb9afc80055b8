"""A distance between channel vectors that ignores their phase."""

from typing import Self

from torch import Tensor

from ccharts.core.precision import sum_dtype
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import LANDMARKS, Auto, Dissimilarity
from ccharts.distances.euclidean import ROUNDING
from ccharts.features.base import Features
from ccharts.features.missing.shared_links import SharedLinks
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
        self.links = SharedLinks()

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        self.directions.fit(features.mended(dataset), features.gain)
        self.links.fit(dataset, lambda csi: self.describe(csi, features), _squared)
        return self

    def describe(self, csi: Tensor, features: Features) -> Tensor:
        return self.directions(features.prepared(csi))

    def between(self, first: Tensor, second: Tensor) -> Tensor:
        first, second = (side.to(sum_dtype(side.device)) for side in (first, second))
        squared = self.links(first, second, _squared, unrelated=2.0)
        return squared.float().clamp_min_(0).div_(first.shape[1]).sqrt_()


def _squared(first: Tensor, second: Tensor) -> Tensor:
    """One array's [R, entry, 2] and [C, entry, 2] → [R, C]."""
    # The norms are 1 but for rounding, and 0 for an array that received nothing.
    norms = ((1 - ROUNDING) * power(side).sum(1) for side in (first, second))
    return squared_overlaps(first, second).sqrt_().mul_(-2).add_(next(norms)[:, None]).add_(next(norms))
