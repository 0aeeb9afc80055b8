"""Where a transmitter appears to be, from its direction and its received power."""

from typing import Self

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.errors import UserError, check_number
from ccharts.features.base import Features
from ccharts.features.beamformer import FIT_SAMPLES, Beamformer, beam_sines, sharpen
from ccharts.features.mean_delay import MeanDelay, candidate_lags, subcarrier_correlation
from ccharts.features.ranging import (
    Ranging,
    centre_and_spread,
    noise_and_multipath,
    received_level,
    spectrum_powers,
)

SECOND_AXIS = 0.25
"""An axis of the array is a direction of the chart if the data fill this share of the other axis's beams."""

TINY = 1e-30


def sine_moments(beams: int) -> Tensor:
    """[beams, 3]: cos πu, sin πu and u."""
    sines = beam_sines(beams)
    return torch.stack([(torch.pi * sines).cos(), (torch.pi * sines).sin(), sines], 1).float()


def mean_sine(weights: Tensor, moments: Tensor) -> Tensor:
    """The centre in −1..1 of `weights` [..., beam] of unit sum, given their `sine_moments`.

    A narrow beam near end-fire leaks across ±1, which only the circular mean undoes. Wide scattering does not
    wrap, and there the circular mean jumps. The concentration blends it with the plain mean.
    """
    cosine, sine, plain = (weights @ moments).unbind(-1)
    circular = torch.atan2(sine, cosine + TINY) / torch.pi
    return plain + (cosine.square() + sine.square()) ** 0.25 * (circular - plain)


class Polar(Features):
    """f = r · (√(1 − u² − v²), u, v) for each array: a position in the array's own frame, up to scale.

    u and v are the centres of the sharpened beam spectrum along the columns and the rows, and r is the
    relative range of `Ranging`. The Euclidean distance of these features never saturates, unlike that of beam
    patterns. A wideband channel offers its mean delay as a cue to the range. A planar array offers its
    narrow axis (elevation), and that sine counts as 0 in f unless it spans many beams, as under a ceiling.

    Args:
        averaging: over the snapshots: `coherent`, `moment`, or `auto` for coherent if the phase is stable.
        oversampling: beams per antenna, along each axis.
        sharpness: exponent on the spectrum; higher follows the strongest path more.
        trust: share of the variance in power that is due to distance, 0 to 1. Judged from the data if None.
    """

    row_moments: Tensor
    column_moments: Tensor
    noise: Tensor
    wide_axes: Tensor
    narrow_axis: Tensor

    def __init__(
        self,
        averaging: str = "auto",
        oversampling: int = 4,
        sharpness: float = 1.5,
        trust: float | None = None,
    ) -> None:
        super().__init__()
        check_number("features.sharpness", sharpness, 0, inclusive=False)
        if trust is not None:
            check_number("features.trust", trust, 0)
            if trust > 1:
                raise UserError(f"features.trust={trust} is not allowed; give a number from 0 to 1, or null.")
        self.sharpness = float(sharpness)
        self.trust = trust
        self.beamformer = Beamformer(oversampling, averaging)
        self.delay = MeanDelay()
        self.ranging = Ranging()
        for name in ("row_moments", "column_moments", "noise", "wide_axes", "narrow_axis"):
            self.register_buffer(name, torch.empty(0))

    def fit(self, dataset: CsiDataset) -> Self:
        super().fit(dataset)
        self.beamformer.fit(dataset, self.gain)
        grid, probe = self.beamformer.grid, dataset.spread(FIT_SAMPLES)
        self.row_moments, self.column_moments = (sine_moments(beams).to(dataset.device) for beams in grid)

        powers, sines = dataset.map(self._survey, probe).split(2, -1)
        heard = powers[..., 0] > 0
        self.noise, multipath = noise_and_multipath(powers)
        beams_filled = centre_and_spread(sines, heard[..., None])[1] * sines.new_tensor(grid)
        self.wide_axes = (beams_filled >= SECOND_AXIS * beams_filled.amax(-1, keepdim=True)).float()
        self.narrow_axis = torch.eye(2, device=dataset.device)[beams_filled.argmin(-1)]

        self.delay.lag = 0
        if lags := candidate_lags(dataset.shape.subcarriers):
            self.delay.fit(dataset.map(lambda csi: self._correlations(csi, lags), probe), lags)
        observed = dataset.map(lambda csi: self._observe(csi * self.gain)[1], probe)
        self.ranging.fit(observed, heard, multipath, self.trust)
        return self

    def extract(self, csi: Tensor) -> Tensor:
        sines, observed = self._observe(csi)
        v, u = (sines * self.wide_axes).unbind(-1)
        direction = torch.stack([(1 - u.square() - v.square()).clamp_min(0).sqrt(), u, v], -1)
        return (self.ranging(observed).exp()[..., None] * direction).flatten(1)

    def _sines(self, spectrum: Tensor) -> Tensor:
        """[batch, array, 2]: v and u."""
        weights = sharpen(spectrum, self.sharpness)
        along_rows = mean_sine(weights.sum(-1), self.row_moments)
        return torch.stack([along_rows, mean_sine(weights.sum(-2), self.column_moments)], -1)

    def _observe(self, csi: Tensor) -> tuple[Tensor, Tensor]:
        """The sines, and the level with its cues as `Ranging` takes them."""
        csi = self.beamformer.average(csi)
        spectrum = self.beamformer(csi)
        sines = self._sines(spectrum)
        observed = [received_level(spectrum, self.noise)]
        if min(self.beamformer.grid) > 1:
            observed.append((sines * self.narrow_axis).sum(-1))
        if self.delay.lag:
            observed.append(self.delay(csi))
        return sines, torch.stack(observed, -1)

    def _survey(self, csi: Tensor) -> Tensor:
        spectrum = self.beamformer(csi * self.gain)
        return torch.cat([spectrum_powers(spectrum, csi.shape[3]), self._sines(spectrum)], -1)

    def _correlations(self, csi: Tensor, lags: list[int]) -> Tensor:
        csi = self.beamformer.average(csi * self.gain)
        return torch.stack([subcarrier_correlation(csi, lag) for lag in lags], 2)
