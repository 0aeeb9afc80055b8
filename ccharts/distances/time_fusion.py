"""Elapsed time as a second dissimilarity: nobody gets far in a moment (Stephan et al., arXiv 2308.09539)."""

from typing import Self

import numpy as np
import torch
from torch import Tensor

from ccharts.data.stretches import Stretches
from ccharts.data.tracks import Steps
from ccharts.distances.pairs import Pairwise


class TimeBound:
    """speed · max(|t − t'|, resolution) for two samples of one unbroken stretch, and ∞ for all others.

    Args:
        stretch: [N], equal for the samples of one stretch and for no others.
        travel: [N], float64, speed × the time since an origin of the stretch.
        least: speed × resolution. Equal timestamps only say that less than one tick has passed.
    """

    def __init__(self, stretch: Tensor, travel: Tensor, least: float) -> None:
        self.stretch = stretch
        self.travel = travel
        self.least = least

    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        """Sample indices [R] and [C] → float32 [R, C]."""
        bound = (self.travel[rows][:, None] - self.travel[columns]).abs_().float().clamp_min_(self.least)
        return bound.masked_fill_(self.stretch[rows][:, None] != self.stretch[columns], torch.inf)

    def to(self, device: torch.device) -> Self:
        self.stretch, self.travel = self.stretch.to(device), self.travel.to(device)
        return self


class FusedPairwise(Pairwise):
    """The smaller of a dissimilarity and the bound that time sets on it."""

    def __init__(self, direct: Pairwise, bound: TimeBound) -> None:
        self.direct = direct
        self.bound = bound

    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        return torch.minimum(self.direct.block(rows, columns), self.bound.block(rows, columns))

    def to(self, device: torch.device) -> Self:
        self.direct.to(device)
        self.bound.to(device)
        return self


def time_bound(
    direct: Pairwise, steps: Steps, size: int, radius: float, device: torch.device
) -> TimeBound | None:
    """The bound for a data set of `size` samples, or None if its tracks show no movement.

    The speed is the median dissimilarity per second at the first lag at which the median dissimilarity
    passes `radius`, the size of a neighbourhood: shorter lags measure noise, longer ones saturation.
    """
    stretches, speed = Stretches(steps), 0.0
    for before, after, seconds in stretches.pairs_by_lag():
        parts = (torch.as_tensor(side, device=device).split(64) for side in (before, after))
        change = (
            torch.cat([direct.block(*part).diagonal() for part in zip(*parts, strict=True)]).cpu().numpy()
        )
        speed = float(np.median(change / seconds))
        if np.median(change) > radius:
            break
    if speed == 0:
        return None
    # A sample on no step is a stretch of its own.
    stretch_of, travel = -np.arange(size), np.zeros(size)
    stretch_of[stretches.samples], travel[stretches.samples] = stretches.stretch, speed * stretches.clock
    least = speed * float(np.quantile(steps.seconds[steps.seconds > 0], 0.05))
    return TimeBound(torch.from_numpy(stretch_of), torch.from_numpy(travel), least).to(device)
