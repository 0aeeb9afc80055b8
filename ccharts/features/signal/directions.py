"""Each array's channel as one unit vector, for antennas of any layout."""

from typing import Self

import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_number
from ccharts.core.fitted_module import FittedModule
from ccharts.data.dataset import CsiDataset
from ccharts.features.base import FIT_SAMPLES
from ccharts.features.signal.delay_taps import DelayTaps
from ccharts.features.signal.real_arithmetic import TINY, real_form
from ccharts.features.signal.timing import TimingChoice
from ccharts.features.signal.unit_vectors import merge_snapshots, normalise

MAX_TAPS = 16

LOADING = 0.05
"""Share of the mean power added before inverting, so that dead antennas and noise are not blown up."""


class Directions(FittedModule):
    """u = W h / ‖W h‖ over the antennas and useful taps of each array.

    W equalises the antennas' mean powers and then applies C^(−whitening / 2), where C is their correlation.
    What all places have in common then no longer makes distant ones look alike.

    Args:
        group: the config group that owns the settings, for messages.
        whitening: from 0 (W = I) to 1.
    """

    whiten: Tensor

    def __init__(self, group: str, whitening: float, remove_timing_offset: TimingChoice) -> None:
        super().__init__()
        check_number(f"{group}.whitening", whitening, 0)
        if whitening > 1:
            raise UserError(f"{group}.whitening={whitening} is not allowed; give a number from 0 to 1.")
        self.whitening = whitening
        self.taps = DelayTaps(group, MAX_TAPS, remove_timing_offset)
        self.register_buffer("whiten", torch.empty(0))

    def fit(self, dataset: CsiDataset, gain: Tensor) -> Self:
        """`gain` is the scalar by which the CSI is multiplied before it comes here."""
        if dataset.shape.antennas == dataset.shape.subcarriers == 1:
            raise UserError(
                "One antenna on one subcarrier has no direction to compare; "
                "use features=beam_delay dissimilarity=euclidean."
            )
        self.taps.fit(dataset, gain)
        if not self.whitening:
            return self
        size = dataset.shape.antennas
        moment = torch.zeros(dataset.shape.arrays, size, size, dtype=torch.complex128)
        for csi in dataset.blocks(dataset.spread(FIT_SAMPLES)):
            unit = torch.view_as_complex(normalise(self._vectors(csi * gain))).unflatten(2, (-1, size))
            moment += torch.einsum("batm,batn->amn", unit.conj(), unit).cpu()
        powers = moment.diagonal(dim1=1, dim2=2).real
        scale = (powers + LOADING * powers.mean(1, keepdim=True)).clamp_min(TINY).rsqrt()
        values, vectors = torch.linalg.eigh(moment * scale[:, :, None] * scale[:, None, :])
        root = (vectors * (values + LOADING)[:, None, :] ** (-self.whitening / 2)) @ vectors.mH
        relative = scale / scale.amax(1, keepdim=True)
        self.whiten = torch.stack([real_form(matrix) for matrix in relative[:, :, None] * root]).to(
            dataset.device
        )
        return self

    def _vectors(self, csi: Tensor) -> Tensor:
        return merge_snapshots(self.taps(csi).transpose(3, 4).flatten(3, 4))

    def forward(self, csi: Tensor) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → [batch, array, tap · antenna, 2]."""
        vectors = self._vectors(csi)
        if self.whitening:
            by_tap = vectors.flatten(2).unflatten(2, (-1, self.whiten.shape[1]))
            vectors = torch.einsum("batm,amn->batn", by_tap, self.whiten).flatten(2).unflatten(2, (-1, 2))
        return normalise(vectors)
