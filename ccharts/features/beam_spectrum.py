"""The oversampled beam spectrum, with the received power."""

from typing import Self

import torch
from torch import Tensor

from ccharts.core.errors import check_number
from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features
from ccharts.features.missing.base import heard_links
from ccharts.features.missing.links import LinkFilling
from ccharts.features.signal.beamformer import SPECTRUM_SAMPLES, Beamformer, sharpen
from ccharts.features.signal.ranging import StandardScore


class BeamSpectrum(Features):
    """f = [√w, `power_weight` · z] for each array.

    w is the sharpened beam spectrum with unit sum, so √w has unit norm. z is the level (ln power),
    standardised over the data.

    Args:
        averaging: over the snapshots: `coherent`, `moment`, or `auto` for coherent if the phase is stable.
        oversampling: beams per antenna, along each axis.
        sharpness: exponent on the spectrum; higher follows the strongest path more.
        power_weight: how far one standard deviation of the level moves the features; 0 discards the power.
    """

    fills_gaps = True

    def __init__(
        self,
        averaging: str = "auto",
        oversampling: int = 4,
        sharpness: float = 1.5,
        power_weight: float = 0.2,
    ) -> None:
        super().__init__()
        check_number("features.sharpness", sharpness, 0, inclusive=False)
        check_number("features.power_weight", power_weight, 0)
        self.sharpness = float(sharpness)
        self.power_weight = float(power_weight)
        self.beamformer = Beamformer(oversampling, averaging)
        self.score = StandardScore()
        self.links = LinkFilling()

    def fit(self, dataset: CsiDataset) -> Self:
        super().fit(dataset)
        dataset = self.mended(dataset)
        self.beamformer.fit(dataset, self.gain)
        probe = dataset.spread(SPECTRUM_SAMPLES)
        self.score.fit(
            dataset.map(lambda csi: self.beamformer.level(self.beamformer(csi * self.gain)), probe)
        )
        self.links.fit(dataset, lambda csi: self._describe(csi * self.gain))
        return self

    def extract(self, csi: Tensor) -> Tensor:
        return self.links(self._describe(csi), heard_links(csi)).flatten(1)

    def _describe(self, csi: Tensor) -> Tensor:
        """[batch, array, beam + 1]."""
        spectrum = self.beamformer(csi)
        level = self.score(self.beamformer.level(spectrum))
        shape = sharpen(spectrum, self.sharpness).sqrt().flatten(2)
        return torch.cat([shape, self.power_weight * level[..., None]], -1)
