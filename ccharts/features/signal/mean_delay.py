"""The mean delay of a link, which is its range where transmitter and receiver share a clock."""

from typing import Self

import torch
from torch import Tensor

from ccharts.core.fitted_module import FittedModule
from ccharts.features.signal.real_arithmetic import phase

UNWRAPPED = 0.7
"""Phases whose mean resultant is at least this long keep well clear of the wrap. Tuned on simulated cells."""


def subcarrier_correlation(csi: Tensor, lag: int) -> Tensor:
    """Σ h[k + lag] h[k]* of [batch, snapshot, array, antenna, subcarrier, 2] → [batch, array, 2]."""
    upper, lower = csi[..., lag:, :], csi[..., : csi.shape[-2] - lag, :]
    real = upper[..., 0] * lower[..., 0] + upper[..., 1] * lower[..., 1]
    imaginary = upper[..., 1] * lower[..., 0] - upper[..., 0] * lower[..., 1]
    return torch.stack([real.sum((1, 3, 4)), imaginary.sum((1, 3, 4))], -1)


def lag_correlations(csi: Tensor) -> Tensor:
    """[batch, array, order, 2]: `subcarrier_correlation` at the lags 2^order up to half the band."""
    orders = range((csi.shape[-2] // 2).bit_length())
    return torch.stack([subcarrier_correlation(csi, 2**order) for order in orders], 2)


class MeanDelay(FittedModule):
    """The phase between subcarriers `lag` apart, in radians from its mean over the data.

    A longer lag measures more finely; the longest at which the data does not wrap is used.
    """

    reference: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.lag = 0
        self.register_buffer("reference", torch.empty(0))

    def fit(self, correlations: Tensor) -> Self:
        """`correlations` are the `lag_correlations` of the data."""
        precise = correlations.cpu().double()
        # A silent link gives 0 / 0, and is passed over.
        resultants = (precise / precise.norm(dim=-1, keepdim=True)).nanmean(0)
        unwrapped = resultants.norm(dim=-1).nan_to_num(1).amin(0) >= UNWRAPPED
        best = max(int(unwrapped.cumprod(0).sum()) - 1, 0)
        self.lag, self.reference = 2**best, resultants[:, best].nan_to_num(0).to(correlations)
        return self

    def get_extra_state(self) -> int:
        return self.lag

    def set_extra_state(self, state: int) -> None:
        self.lag = state

    def forward(self, csi: Tensor) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → [batch, array]."""
        x, y = subcarrier_correlation(csi, self.lag).unbind(-1)
        cosine, sine = self.reference.unbind(-1)
        return phase(x * cosine + y * sine, y * cosine - x * sine)
