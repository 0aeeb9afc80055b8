"""From subcarriers to the few delay taps that carry the signal."""

import logging
from typing import Literal, Self

import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_integer
from ccharts.core.fitted_module import FittedModule
from ccharts.data.dataset import CsiDataset
from ccharts.features.signal.real_arithmetic import multiply
from ccharts.features.signal.timing import PROBES, TimingAlignment, delay_matrix, has_timing_offsets
from ccharts.features.signal.unit_vectors import TINY

logger = logging.getLogger(__name__)

KEPT_ENERGY = 0.99
MIN_TAPS = 8


class DelayTaps(FittedModule):
    """The impulse response at the strongest taps, which hold 99 % of the energy above the noise floor.

    The taps need not be adjacent, so a response that wraps around or has late echoes loses nothing.

    Args:
        group: the config group that owns the settings, for messages.
        max_taps: keep at most this many.
        remove_timing_offset: shift each sample to a common delay first; `auto` does if the data needs it.
    """

    delays: Tensor
    to_taps: Tensor

    def __init__(self, group: str, max_taps: int, remove_timing_offset: bool | Literal["auto"]) -> None:
        super().__init__()
        check_integer(f"{group}.max_taps", max_taps)
        if not isinstance(remove_timing_offset, bool) and remove_timing_offset != "auto":
            raise UserError(
                f"{group}.remove_timing_offset={remove_timing_offset} is not allowed; "
                "choose from: true, false, auto."
            )
        self.group = group
        self.max_taps = max_taps
        self.remove_timing_offset = remove_timing_offset
        self.alignment: TimingAlignment | None = None
        self.register_buffer("delays", torch.empty(0, dtype=torch.int64))
        self.register_buffer("to_taps", torch.empty(0))

    def fit(self, dataset: CsiDataset, gain: Tensor) -> Self:
        """`gain` is the scalar by which the CSI is multiplied before it comes here."""
        subcarriers = dataset.shape.subcarriers
        align = self.remove_timing_offset is True and subcarriers > 1
        if self.remove_timing_offset == "auto" and has_timing_offsets(dataset, gain):
            logger.info("The samples have timing offsets, which the %s will ignore.", self.group)
            align = True
        self.alignment = TimingAlignment(subcarriers).to(dataset.device) if align else None

        def delay_profile(csi: Tensor) -> Tensor:
            taps = torch.fft.ifft(torch.view_as_complex(self._aligned(csi * gain)), norm="ortho")
            profile = taps.abs().square().sum((1, 3))
            # Each link counts alike, or only the taps of the nearest users would be kept.
            return (profile / profile.sum(-1, keepdim=True).clamp_min(TINY)).mean(1)

        profile = dataset.map(delay_profile, dataset.spread(PROBES)).mean(0)
        signal, order = (profile - profile.quantile(0.25)).clamp_min(0).sort(descending=True, stable=True)
        needed = int((signal.cumsum(0) < KEPT_ENERGY * signal.sum()).sum()) + 1
        delays = order[: min(max(needed, MIN_TAPS), self.max_taps)]
        self.delays = delays.sort().values
        self.to_taps = delay_matrix(subcarriers, self.delays).to(dataset.device)
        return self

    def get_extra_state(self) -> bool:
        return self.alignment is not None

    def set_extra_state(self, state: bool) -> None:
        self.alignment = TimingAlignment(len(self.to_taps) // 2).to(self.to_taps.device) if state else None

    def _aligned(self, csi: Tensor) -> Tensor:
        return csi if self.alignment is None else self.alignment(csi)

    def forward(self, csi: Tensor) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → the same with taps in place of subcarriers."""
        return multiply(self._aligned(csi), self.to_taps)
