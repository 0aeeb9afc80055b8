"""A dissimilarity that compares the directions of arrival tap by tap."""

from typing import Self

from torch import Tensor

from ccharts.core.errors import UserError
from ccharts.core.precision import sum_dtype
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import LANDMARKS, Auto, Dissimilarity
from ccharts.distances.euclidean import ROUNDING
from ccharts.features.base import Features
from ccharts.features.missing.shared_links import SharedLinks
from ccharts.features.signal.delay_taps import DelayTaps
from ccharts.features.signal.real_arithmetic import power
from ccharts.features.signal.timing import TimingChoice
from ccharts.features.signal.unit_vectors import merge_snapshots, normalise, squared_overlaps


class AngleDelayProfile(Dissimilarity):
    """d = Σ over arrays and taps of 1 − |uᴴu'|² (Stephan, Euchner and ten Brink, arXiv 2308.09539).

    u is one tap of one array over its antennas, at unit norm. The features are not used.

    Args:
        max_taps: use at most this many taps, the strongest.
        remove_timing_offset: shift each sample to a common delay first.
    """

    def __init__(
        self,
        max_taps: int = 16,
        remove_timing_offset: TimingChoice = "auto",
        fuse_time: bool | Auto = False,
        neighbours: int | Auto = 0,
        landmarks: int = LANDMARKS,
    ) -> None:
        super().__init__(fuse_time, neighbours, landmarks)
        self.taps = DelayTaps("dissimilarity", max_taps, remove_timing_offset)
        self.links = SharedLinks()

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        if dataset.shape.antennas == 1:
            raise UserError(
                "The angle-delay profile needs several antennas per array; use dissimilarity=euclidean."
            )
        self.taps.fit(features.mended(dataset), features.gain)
        self.links.fit(dataset, lambda csi: self._by_array(self.describe(csi, features)), _over_taps)
        return self

    def describe(self, csi: Tensor, features: Features) -> Tensor:
        by_tap = self.taps(features.prepared(csi)).transpose(3, 4)
        return normalise(merge_snapshots(by_tap.flatten(2, 3)))

    def between(self, first: Tensor, second: Tensor) -> Tensor:
        first, second = (self._by_array(side).to(sum_dtype(side.device)) for side in (first, second))
        return self.links(first, second, _over_taps, unrelated=first.shape[2]).float().clamp_min_(0)

    def _by_array(self, descriptors: Tensor) -> Tensor:
        return descriptors.unflatten(1, (-1, len(self.taps.delays)))


def _over_taps(first: Tensor, second: Tensor) -> Tensor:
    """One array's [R, tap, antenna, 2] and [C, tap, antenna, 2] → [R, C]."""
    # ‖u‖⁴ is 1 but for rounding, and 0 for an empty tap.
    first_count, second_count = (power(side).sum(2).square().sum(1) for side in (first, second))
    total = (1 - ROUNDING) / 2 * (first_count[:, None] + second_count)
    for one, other in zip(first.unbind(1), second.unbind(1), strict=True):
        total.sub_(squared_overlaps(one, other))
    return total
