"""Received power over a fine grid of directions."""

from typing import Self

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.errors import check_choice, check_integer
from ccharts.features.array_layout import PROBE_SAMPLES, find_layout
from ccharts.features.real_arithmetic import multiply, power, real_form
from ccharts.fitted import FittedModule

FIT_SAMPLES = 2048
"""Statistics of the beam spectra come from at most this many samples."""

STABLE_SHARE = 0.8
"""Snapshots are averaged coherently if that keeps at least this share of the signal."""

TINY = 1e-30


def beam_sines(beams: int) -> Tensor:
    """Float64 [beams]: the centres of equal cells of −1..1. At half-wavelength spacing, sines of the angle."""
    return (2 * torch.arange(beams, dtype=torch.float64) + 1) / beams - 1


def steering_matrix(antennas: int, oversampling: int) -> Tensor:
    """exp(−jπ m u) / √antennas for antenna m and beam u, in `real_form`. One antenna has one beam."""
    sines = beam_sines(antennas * oversampling if antennas > 1 else 1)
    return real_form(torch.exp(-1j * torch.pi * torch.arange(antennas)[:, None] * sines) / antennas**0.5)


def sharpen(spectrum: Tensor, sharpness: float) -> Tensor:
    """(S − mean S)₊ ^ sharpness with unit sum over the last two axes; uniform where S is flat.

    Taking off the mean removes the noise floor and the side lobes without knowing the noise.
    """
    excess = (spectrum - spectrum.mean((-1, -2), keepdim=True)).clamp_min(0) + TINY
    weights = (excess / excess.amax((-1, -2), keepdim=True)) ** sharpness
    return weights / weights.sum((-1, -2), keepdim=True)


class Beamformer(FittedModule):
    """S(v, u) = mean over snapshots and subcarriers of |Σ h[row, column] exp(−jπ(row·v + column·u))|² / B.

    The mean of S over the beams is the power per entry. Rows that the data does not state are inferred.

    Args:
        oversampling: beams per antenna, along each axis of the array.
        averaging: `coherent` averages h over the snapshots first, `moment` averages powers, and `auto` is
            coherent if the phase proves stable.
        group: the config group to name in messages.
    """

    row_steering: Tensor
    column_steering: Tensor

    def __init__(self, oversampling: int, averaging: str, group: str = "features") -> None:
        super().__init__()
        check_integer(f"{group}.oversampling", oversampling)
        check_choice(f"{group}.averaging", averaging, ("auto", "moment", "coherent"))
        self.oversampling = oversampling
        self.averaging = averaging
        self.coherent = False
        self.register_buffer("row_steering", torch.empty(0))
        self.register_buffer("column_steering", torch.empty(0))

    def fit(self, dataset: CsiDataset, gain: Tensor) -> Self:
        """`gain` is the scalar by which the CSI given to `forward` is multiplied."""
        layout = find_layout(dataset)
        self.row_steering = steering_matrix(layout.rows, self.oversampling).to(dataset.device)
        self.column_steering = steering_matrix(layout.columns, self.oversampling).to(dataset.device)
        self.coherent = self.averaging == "coherent"
        if self.averaging == "auto" and dataset.shape.snapshots > 1:
            powers = dataset.map(lambda csi: self._signal_powers(csi * gain), dataset.spread(PROBE_SAMPLES))
            signal, stable = powers.flatten(0, 1).T
            strong = (signal >= signal.quantile(0.9)) & (signal > 0)
            self.coherent = bool((stable / signal)[strong].clamp(0, 1).mean() >= STABLE_SHARE)
        return self

    def get_extra_state(self) -> bool:
        return self.coherent

    def set_extra_state(self, state: bool) -> None:
        self.coherent = state

    @property
    def grid(self) -> tuple[int, int]:
        """The number of beams across the rows and across the columns."""
        return self.row_steering.shape[1] // 2, self.column_steering.shape[1] // 2

    def average(self, csi: Tensor) -> Tensor:
        """The CSI with its snapshots merged into one if they are coherent."""
        return csi.mean(1, keepdim=True) if self.coherent else csi

    def forward(self, csi: Tensor) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → [batch, array, row beam, column beam]."""
        return self._spectrum(self.average(csi))

    def _spectrum(self, csi: Tensor) -> Tensor:
        rows = self.row_steering.shape[0] // 2
        beams = multiply(csi.transpose(3, 4).unflatten(4, (rows, csi.shape[3] // rows)), self.column_steering)
        if rows == 1:
            return power(beams).mean((1, 3))
        return power(multiply(beams.transpose(4, 5), self.row_steering)).mean((1, 3)).transpose(2, 3)

    def _signal_powers(self, csi: Tensor) -> Tensor:
        """[batch, array, 2]: the power above the noise in the strongest beam, and the part that is stable."""
        snapshots, antennas = csi.shape[1], csi.shape[3]
        spectrum = self._spectrum(csi).flatten(2)
        peak, beam = spectrum.max(-1)
        floor = (antennas * spectrum.mean(-1) - peak) / max(antennas - 1, 1)
        merged = self._spectrum(csi.mean(1, keepdim=True)).flatten(2).gather(2, beam[..., None])[..., 0]
        # What is left are the products of different snapshots, which noise does not bias.
        return torch.stack([peak - floor, (snapshots * merged - peak) / (snapshots - 1)], -1)
