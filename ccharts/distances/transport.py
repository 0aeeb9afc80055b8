"""How far the power of one beam spectrum must move to become another."""

from typing import Self

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.distances.euclidean import euclidean_distances
from ccharts.errors import check_integer, check_number
from ccharts.features.base import Features, typical_gain
from ccharts.features.beamformer import FIT_SAMPLES, Beamformer, sharpen
from ccharts.features.ranging import Ranging, noise_and_multipath, received_level, spectrum_powers


def sine_quantiles(weights: Tensor, count: int) -> Tensor:
    """[..., count] quantiles at (k + ½) / count of `weights` [..., beam] on equal cells of −1..1."""
    beams = weights.shape[-1]
    cumulative = weights.cumsum(-1).contiguous()
    shares = ((torch.arange(count, device=weights.device) + 0.5) / count).expand(*weights.shape[:-1], count)
    cell = torch.searchsorted(cumulative, shares.contiguous()).clamp_max(beams - 1)
    above = (cumulative.gather(-1, cell) - shares) / weights.gather(-1, cell)
    return 2 * (cell + 1 - above) / beams - 1


class Transport(Dissimilarity):
    """d² = Σ over arrays of W²(u) + W²(v) + (ln r − ln r')².

    W is the 2-Wasserstein distance between the sharpened beam spectra, summed onto the sine u along the
    columns or v along the rows. It keeps growing with the angle after two beams have ceased to overlap.
    r is the relative range of `Ranging`: a step in ln r is as long on the ground as the same step in angle.
    It reads the CSI itself, whatever the features are.

    Args:
        averaging: over the snapshots: `coherent`, `moment`, or `auto` for coherent if the phase is stable.
        oversampling: beams per antenna, along each axis.
        sharpness: exponent on the spectrum; higher follows the strongest path more.
        quantiles: points at which W is evaluated.
    """

    gain: Tensor
    noise: Tensor

    def __init__(
        self,
        averaging: str = "auto",
        oversampling: int = 4,
        sharpness: float = 3.0,
        quantiles: int = 8,
        fuse_time: bool = False,
        neighbours: int = 0,
    ) -> None:
        super().__init__(fuse_time, neighbours)
        check_number("dissimilarity.sharpness", sharpness, 0, inclusive=False)
        check_integer("dissimilarity.quantiles", quantiles)
        self.sharpness = float(sharpness)
        self.quantiles = quantiles
        self.beamformer = Beamformer(oversampling, averaging, "dissimilarity")
        self.ranging = Ranging()
        self.register_buffer("gain", torch.ones(()))
        self.register_buffer("noise", torch.empty(0))

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        self.gain = typical_gain(dataset)
        self.beamformer.fit(dataset, self.gain)
        probe = dataset.spread(FIT_SAMPLES)
        powers = dataset.map(
            lambda csi: spectrum_powers(self.beamformer(csi * self.gain), csi.shape[3]), probe
        )
        self.noise, multipath = noise_and_multipath(powers)
        levels = dataset.map(lambda csi: received_level(self.beamformer(csi * self.gain), self.noise), probe)
        self.ranging.fit(levels[..., None], powers[..., 0] > 0, multipath)
        return self

    def describe(self, csi: Tensor, features: Features) -> Tensor:
        spectrum = self.beamformer(csi * self.gain)
        weights = sharpen(spectrum, self.sharpness)
        marginals = [marginal for marginal in (weights.sum(-1), weights.sum(-2)) if marginal.shape[-1] > 1]
        angles = [sine_quantiles(marginal, self.quantiles) / self.quantiles**0.5 for marginal in marginals]
        log_range = self.ranging(received_level(spectrum, self.noise)[..., None])
        return torch.cat([*angles, log_range[..., None]], -1).flatten(1)

    def between(self, first: Tensor, second: Tensor) -> Tensor:
        return euclidean_distances(first, second)
