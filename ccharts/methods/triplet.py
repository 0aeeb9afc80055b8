"""A network that learns a chart from timestamps alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.data.stretches import Stretches
from ccharts.features.base import Features
from ccharts.losses.terms import LossTerm, Squeeze, Triplets
from ccharts.methods.networks import Architecture
from ccharts.methods.pair_network import COMPACT, PairNetwork

PROBES = 512

NEAR_SHARE = 0.75
"""The automatic window ends where features differ by this share of what unrelated samples do. Tuned on
Munich and Techtile."""

SPARE_DIMENSIONS = 2
SQUEEZE = (0.002, 0.2)
"""The weight on the spare coordinates at the start of training and halfway through it. Tuned on Munich."""


class Triplet(PairNetwork):
    """Mean of max(0, ‖z − z_near‖ − ‖z − z_far‖ + 1) (Ferrand et al., arXiv 2005.12242).

    The near sample lies within `window` seconds of the anchor, on the same unbroken stretch of a track. The
    far samples come from all the data, and each serves every anchor of its batch.

    In the first half of training the points have two spare coordinates, under a growing penalty on their
    squares. A twist that would be stuck in the chart's own dimension can undo itself through them.

    Args:
        window: seconds (rows, for tracks without time); by default, how long the features stay alike.
    """

    def __init__(
        self,
        features: Features,
        architecture: Architecture | Mapping[str, Any] = COMPACT,
        window: float | None = None,
        chart_dim: int = 2,
        batch_size: int = 128,
        learning_rate: float = 3e-3,
        max_epochs: int = 10,
        seed: int = 0,
    ) -> None:
        super().__init__(features, architecture, chart_dim, batch_size, learning_rate, max_epochs, seed)
        if window is not None:
            check_number("method.window", window, 0, inclusive=False)
        self.window = window

    def check(self, dataset: CsiDataset, processes: int) -> None:
        super().check(dataset, processes)
        if (dataset.steps.seconds > 0).sum() < processes:
            raise UserError(
                "triplet learns from samples that follow one another in time, and the data has too few "
                "or none: give time or track, or use method=siamese."
            )

    @torch.no_grad()
    def prepare(self, dataset: CsiDataset) -> None:
        super().prepare(dataset)
        stretches = Stretches(dataset.steps)
        window = self._time_alike(stretches) if self.window is None else self.window
        self._samples = torch.from_numpy(stretches.samples)
        self._first, self._last = map(torch.from_numpy, stretches.windows(window))

    def _time_alike(self, stretches: Stretches) -> float:
        """The seconds after which features typically differ by `NEAR_SHARE` of what any two samples do."""

        def change(*sides: np.ndarray) -> float:
            before, after = (self.dataset.map(self.network_input, torch.from_numpy(side)) for side in sides)
            return float((before - after).norm(dim=1).median())

        unrelated = change(*np.random.default_rng(0).choice(stretches.samples, (2, PROBES)))
        window = 0.0
        for before, after, seconds in stretches.pairs_by_lag():
            window = float(np.median(seconds))
            if change(before, after) >= NEAR_SHARE * unrelated:
                break
        return window

    def build_networks(self, feature_count: int) -> None:
        self.encoder = self.architecture.encoder(feature_count, self.chart_dim + SPARE_DIMENSIONS)

    def draw_epoch(self) -> Sequence[Tensor]:
        anchors = self.deal(len(self._samples), self.batch_size, self.epoch_generator(per_rank=False))
        own = self.epoch_generator(per_rank=True)
        first, choices = self._first[anchors], self._last[anchors] - self._first[anchors]
        near = first + torch.randint(2**62, anchors.shape, generator=own) % choices
        near += near >= anchors
        far = torch.randint(len(self.dataset), anchors.shape, generator=own)
        return torch.cat([self._samples[anchors], self._samples[near], far], 1).unbind()

    def own_terms(self) -> list[LossTerm]:
        if self.carries_on:
            return [Triplets(self.chart_dim, squeezed=0.0)]
        return [Triplets(self.chart_dim, squeezed=0.5), Squeeze(self.chart_dim, *SQUEEZE, until=0.5)]
