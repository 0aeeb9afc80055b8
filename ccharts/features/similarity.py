"""Features for antennas that form no regular array."""

from typing import Literal, Self

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.errors import check_integer
from ccharts.features.base import Features
from ccharts.features.directions import Directions
from ccharts.features.projection import Projection
from ccharts.features.unit_vectors import TINY, squared_overlaps


class Similarity(Features):
    """Weights on the stored samples that a channel resembles most, projected on their principal directions.

    With s = mean over the arrays of |uᴴv|² for a landmark v, the weight is max(s − s₀, 0)², scaled to sum 1;
    s₀ is the largest s outside the nearest `neighbours`. The phases of distributed antennas turn within a
    wavelength, too fast for a network to learn from the samples at hand, while these weights vary slowly.

    Args:
        landmarks: store at most this many samples.
        neighbours: how many of them get a weight.
        whitening: from 0 to 1, how far to even out the antennas' gains and correlations first.
        remove_timing_offset: shift each sample to a common delay first; `auto` does if the data needs it.
        components: the length of the feature vector; 0 for no projection.
    """

    stored: Tensor

    def __init__(
        self,
        landmarks: int = 4096,
        neighbours: int = 10,
        whitening: float = 0.5,
        remove_timing_offset: bool | Literal["auto"] = "auto",
        components: int = 128,
    ) -> None:
        super().__init__()
        check_integer("features.landmarks", landmarks, minimum=2)
        check_integer("features.neighbours", neighbours)
        self.landmarks = landmarks
        self.neighbours = neighbours
        self.directions = Directions("features", whitening, remove_timing_offset)
        self.projection = Projection(components)
        self.register_buffer("stored", torch.empty(0))

    def fit(self, dataset: CsiDataset) -> Self:
        super().fit(dataset)
        self.directions.fit(dataset, self.gain)
        self.stored = dataset.map(
            lambda csi: self.directions(csi * self.gain), dataset.spread(self.landmarks)
        )
        self.projection.fit(dataset, lambda csi: self._weights(csi * self.gain))
        return self

    def extract(self, csi: Tensor) -> Tensor:
        return self.projection(self._weights(csi))

    def _weights(self, csi: Tensor) -> Tensor:
        """[batch, landmark]."""
        arrays = zip(self.directions(csi).unbind(1), self.stored.unbind(1), strict=True)
        similarity = torch.stack([squared_overlaps(new, stored) for new, stored in arrays]).mean(0)
        threshold = similarity.topk(min(self.neighbours + 1, len(self.stored))).values[:, -1:]
        weights = (similarity - threshold).relu().square()
        return weights / weights.sum(1, keepdim=True).clamp_min(TINY)
