"""A network that learns a chart from timestamps alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ccharts.data.batches import Batch
from ccharts.data.dataset import CsiDataset
from ccharts.distances.time_fusion import stretches
from ccharts.errors import UserError, check_number
from ccharts.features.base import Features
from ccharts.losses.triplet import triplet_loss
from ccharts.methods.networks import Architecture
from ccharts.methods.pair_network import COMPACT, PairNetwork

PROBES = 512
LAG_GROWTH = 1.4

NEAR_SHARE = 0.75
"""The automatic window ends where features differ by this share of what unrelated samples do."""


class Triplet(PairNetwork):
    """Mean of max(0, ‖z − z_near‖ − ‖z − z_far‖ + 1) (Ferrand et al., arXiv 2005.12242).

    The near sample lies within `window` seconds of the anchor, on the same unbroken stretch of a track. The
    far samples come from all the data, and each serves every anchor of its batch.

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
        learning_rate: float = 1e-2,
        max_epochs: int = 10,
        seed: int = 0,
    ) -> None:
        super().__init__(features, architecture, chart_dim, batch_size, learning_rate, max_epochs, seed)
        if window is not None:
            check_number("method.window", window, 0, inclusive=False)
        self.window = window

    def check(self, dataset: CsiDataset, processes: int) -> None:
        super().check(dataset, processes)
        if len(dataset.steps.start) < processes:
            raise UserError(
                "triplet learns from samples that follow one another, and the data has "
                f"{'too few' if len(dataset.steps.start) else 'none'}: give time or track, or use method=siamese."
            )

    @torch.no_grad()
    def prepare(self, dataset: CsiDataset) -> None:
        super().prepare(dataset)
        samples, stretch, clock = stretches(dataset.steps)
        window = self._time_alike(samples, stretch, clock) if self.window is None else self.window
        # Each anchor's window as a range of places in `samples`: never less than the adjacent samples.
        place = np.arange(len(samples))
        first = np.minimum(np.searchsorted(clock, clock - window), place - 1)
        last = np.maximum(np.searchsorted(clock, clock + window, "right") - 1, place + 1)
        self._samples = torch.from_numpy(samples)
        self._first = torch.from_numpy(np.maximum(first, np.searchsorted(stretch, stretch)))
        self._last = torch.from_numpy(np.minimum(last, np.searchsorted(stretch, stretch, "right") - 1))

    def _time_alike(self, samples: np.ndarray, stretch: np.ndarray, clock: np.ndarray) -> float:
        """The seconds after which the median feature distance reaches `NEAR_SHARE` of that of any two samples."""
        generator = np.random.default_rng(0)

        def change(*places: np.ndarray) -> float:
            before, after = (
                self.dataset.map(self.network_input, torch.from_numpy(samples[at])) for at in places
            )
            return float((before - after).norm(dim=1).median())

        unrelated = change(*generator.integers(len(samples), size=(2, PROBES)))
        seconds, lag = 0.0, 1
        while len(starts := np.flatnonzero(stretch[lag:] == stretch[:-lag])):
            starts = generator.choice(starts, PROBES)
            seconds = float(np.median(clock[starts + lag] - clock[starts]))
            if change(starts, starts + lag) >= NEAR_SHARE * unrelated:
                break
            lag = max(lag + 1, round(lag * LAG_GROWTH))
        return seconds

    def draw_epoch(self) -> Sequence[Tensor]:
        anchors = self.deal(len(self._samples), self.batch_size, self.epoch_generator(per_rank=False))
        own = self.epoch_generator(per_rank=True)
        first, choices = self._first[anchors], self._last[anchors] - self._first[anchors]
        near = first + torch.randint(2**62, anchors.shape, generator=own) % choices
        near += near >= anchors
        far = torch.randint(len(self.dataset), anchors.shape, generator=own)
        return torch.cat([self._samples[anchors], self._samples[near], far], 1).unbind()

    def loss(self, batch: Batch) -> Tensor:
        anchors, near, far = self.encode(batch).chunk(3)
        return triplet_loss(anchors, near, far)
