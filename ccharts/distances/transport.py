"""How far the power of one beam spectrum must move to become another."""

from typing import Self

import torch
from torch import Tensor

from ccharts.core.errors import check_integer, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import LANDMARKS, Auto, Dissimilarity
from ccharts.distances.euclidean import euclidean_distances
from ccharts.features.base import Features, typical_gain
from ccharts.features.missing.base import heard_links
from ccharts.features.missing.links import LinkFilling
from ccharts.features.signal.beamformer import SPECTRUM_SAMPLES, Beamformer, sharpen
from ccharts.features.signal.ranging import Ranging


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

    def __init__(
        self,
        averaging: str = "auto",
        oversampling: int = 4,
        sharpness: float = 3.0,
        quantiles: int = 8,
        fuse_time: bool | Auto = False,
        neighbours: int | Auto = 0,
        landmarks: int = LANDMARKS,
    ) -> None:
        super().__init__(fuse_time, neighbours, landmarks)
        check_number("dissimilarity.sharpness", sharpness, 0, inclusive=False)
        check_integer("dissimilarity.quantiles", quantiles)
        self.sharpness = float(sharpness)
        self.quantiles = quantiles
        self.beamformer = Beamformer(oversampling, averaging, "dissimilarity")
        self.ranging = Ranging()
        self.links = LinkFilling()
        self.register_buffer("gain", torch.ones(()))

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        self.gain = typical_gain(dataset)
        dataset = features.mended(dataset)
        self.beamformer.fit(dataset, self.gain)
        probe = dataset.spread(SPECTRUM_SAMPLES)
        levels = dataset.map(lambda csi: self.beamformer.level(self.beamformer(csi * self.gain)), probe)
        self.ranging.fit(levels, self.beamformer.multipath)
        self.links.fit(dataset, self._links)
        return self

    def describe(self, csi: Tensor, features: Features) -> Tensor:
        csi = features.entries(csi)
        return self.links(self._links(csi), heard_links(csi)).flatten(1)

    def _links(self, csi: Tensor) -> Tensor:
        """[batch, array, entry]."""
        spectrum = self.beamformer(csi * self.gain)
        weights = sharpen(spectrum, self.sharpness)
        marginals = [marginal for marginal in (weights.sum(-1), weights.sum(-2)) if marginal.shape[-1] > 1]
        angles = [sine_quantiles(marginal, self.quantiles) / self.quantiles**0.5 for marginal in marginals]
        log_range = self.ranging(self.beamformer.level(spectrum)).log()
        return torch.cat([*angles, log_range[..., None]], -1)

    def between(self, first: Tensor, second: Tensor) -> Tensor:
        return euclidean_distances(first, second)
