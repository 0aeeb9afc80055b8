"""Where a transmitter appears to be, from its direction and its received power."""

from typing import Self

import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features
from ccharts.features.missing.base import heard_links
from ccharts.features.missing.links import LinkFilling
from ccharts.features.signal.beamformer import SPECTRUM_SAMPLES, Beamformer, beam_sines, sharpen
from ccharts.features.signal.mean_delay import MeanDelay, lag_correlations
from ccharts.features.signal.ranging import Ranging
from ccharts.features.signal.real_arithmetic import phase

SECOND_AXIS = 0.25
"""An axis of the array is a direction of the chart if the data fill this share of the other axis's beams.

Tuned on simulated cells."""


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
    circular = phase(cosine, sine) / torch.pi
    return plain + (cosine.square() + sine.square()) ** 0.25 * (circular - plain)


class Polar(Features):
    """f = r · (√(1 − u² − v²), u, v) for each array: a position in the array's own frame, up to scale.

    u and v are the centres of the sharpened beam spectrum along the columns and the rows, and r is the
    relative range of `Ranging`. The Euclidean distance of these features never saturates, unlike that of beam
    patterns. An axis of a planar array along which the data hardly spreads (elevation, on a mast) would add
    only noise, and its sine is taken as 0.

    Args:
        averaging: over the snapshots: `coherent`, `moment`, or `auto` for coherent if the phase is stable.
        oversampling: beams per antenna, along each axis.
        sharpness: exponent on the spectrum; higher follows the strongest path more.
        trust: share of the variance in power that is due to distance, 0 to 1. Judged from the data if None,
            which also lets a time of flight give the range in place of the power.
    """

    fills_gaps = True

    row_moments: Tensor
    column_moments: Tensor
    wide_axes: Tensor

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
        self.links = LinkFilling()
        for name in ("row_moments", "column_moments", "wide_axes"):
            self.register_buffer(name, torch.empty(0))

    def fit(self, dataset: CsiDataset) -> Self:
        super().fit(dataset)
        dataset = self.mended(dataset)
        self.beamformer.fit(dataset, self.gain)
        grid, probe = self.beamformer.grid, dataset.spread(SPECTRUM_SAMPLES)
        self.row_moments, self.column_moments = (sine_moments(beams).to(dataset.device) for beams in grid)

        level, sines = dataset.map(self._survey, probe).tensor_split([1], dim=-1)
        sines = sines.where(level.isfinite(), torch.nan)
        spread = (sines - sines.nanmean(0)).square().nanmean(0).sqrt().nan_to_num(0)
        beams_filled = spread * sines.new_tensor(grid)
        self.wide_axes = (beams_filled >= SECOND_AXIS * beams_filled.amax(-1, keepdim=True)).float()

        delay = None
        if dataset.shape.subcarriers > 1:
            self.delay.fit(dataset.map(lambda csi: lag_correlations(self._averaged(csi)), probe))
            delay = dataset.map(lambda csi: self.delay(self._averaged(csi)), probe)
        self.ranging.fit(level[..., 0], self.beamformer.multipath, delay, self.trust)
        self.links.fit(dataset, lambda csi: self._points(csi * self.gain))
        return self

    def extract(self, csi: Tensor) -> Tensor:
        return self.links(self._points(csi), heard_links(csi)).flatten(1)

    def _points(self, csi: Tensor) -> Tensor:
        """[batch, array, 3]."""
        csi = self.beamformer.average(csi)
        spectrum = self.beamformer(csi)
        v, u = (self._sines(spectrum) * self.wide_axes).unbind(-1)
        direction = torch.stack([(1 - u.square() - v.square()).clamp_min(0).sqrt(), u, v], -1)
        delay = self.delay(csi) if csi.shape[4] > 1 else None
        return self.ranging(self.beamformer.level(spectrum), delay)[..., None] * direction

    def _sines(self, spectrum: Tensor) -> Tensor:
        """[batch, array, 2]: v and u."""
        weights = sharpen(spectrum, self.sharpness)
        along_rows = mean_sine(weights.sum(-1), self.row_moments)
        return torch.stack([along_rows, mean_sine(weights.sum(-2), self.column_moments)], -1)

    def _survey(self, csi: Tensor) -> Tensor:
        """[batch, array, 3]: the level, v and u."""
        spectrum = self.beamformer(csi * self.gain)
        return torch.cat([self.beamformer.level(spectrum)[..., None], self._sines(spectrum)], -1)

    def _averaged(self, csi: Tensor) -> Tensor:
        return self.beamformer.average(csi * self.gain)
