"""A network that minimises Sammon's stress."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_integer, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.distances.euclidean import Euclidean
from ccharts.distances.pairwise import pairwise
from ccharts.features.base import Features
from ccharts.losses.temporal import Alpha, check_alpha, check_smoothness, step_weights
from ccharts.losses.terms import Guide, LossTerm, ShortSteps, Stress
from ccharts.methods.classical_scaling import classical_scaling
from ccharts.methods.networks import Architecture
from ccharts.methods.pair_network import COMPACT, PairNetwork

SCALING_LANDMARKS = 512
GUIDED_SAMPLES = 4096
GUIDED_SHARE = 0.1
"""The share of the epochs in which the network also follows classical scaling."""


class Siamese(PairNetwork):
    """Sammon's stress, or that of SM+, over the pairs within each batch (Lei et al., arXiv 1909.13355).

    The loss is `sampled_stress` + (2 / N) Σ α ‖z_n − z_{n+1}‖², in units of the mean
    dissimilarity. Stress alone can settle on a folded chart, so the first tenth of the epochs adds the mean
    squared distance from the layout of classical scaling.

    Args:
        dissimilarity: gives D; the Euclidean distance between features by default.
        weight_exponent: a pair weighs D^−weight_exponent. 1 is Sammon's; 2 suits geodesics, whose long
            distances are too long wherever the paths bend around an obstacle.
        alpha: the smoothness of the tracks, as in `SammonPlus`; 0 leaves that term out.
    """

    uses_dissimilarity = True

    # Geodesics among the new samples alone are too long, and would stretch the chart. Tuned on simulated rooms.
    rehearsal_weight = 8.0

    def __init__(
        self,
        features: Features,
        dissimilarity: Dissimilarity | None = None,
        architecture: Architecture | Mapping[str, Any] = COMPACT,
        weight_exponent: float = 1.0,
        alpha: Alpha = 0.0,
        chart_dim: int = 2,
        batch_size: int = 256,
        learning_rate: float = 1e-2,
        max_epochs: int = 15,
        seed: int = 0,
    ) -> None:
        check_integer("method.batch_size", batch_size, minimum=2)
        super().__init__(features, architecture, chart_dim, batch_size, learning_rate, max_epochs, seed)
        check_number("method.weight_exponent", weight_exponent, 0)
        check_alpha(alpha)
        self.dissimilarity = Euclidean() if dissimilarity is None else dissimilarity
        self.weight_exponent = weight_exponent
        self.alpha = alpha

    def check(self, dataset: CsiDataset, processes: int) -> None:
        if len(dataset) < 2 * processes:
            raise UserError(
                f"siamese needs two samples for each of its {processes} process(es) and has {len(dataset)}; "
                "give more samples or use fewer processes."
            )
        check_smoothness(self.alpha, dataset.steps)

    @torch.no_grad()
    def initialise(self, dataset: CsiDataset) -> None:
        super().initialise(dataset)
        self.dissimilarity.fit(dataset, self.features)

    @torch.no_grad()
    def prepare(self, dataset: CsiDataset) -> None:
        super().prepare(dataset)
        self.smooths = check_smoothness(self.alpha, dataset.steps)
        self._pairs = pairwise(self.dissimilarity, dataset, self.features).to(dataset.device)
        landmarks = dataset.spread(SCALING_LANDMARKS).to(dataset.device)
        if not self.carries_on:
            self.unit = self._pairs.mean(landmarks)
        self._guided = dataset.spread(GUIDED_SAMPLES)
        guided = self._guided.to(dataset.device)
        self._guide = torch.zeros(len(dataset), self.chart_dim, device=dataset.device)
        self._guide[guided] = classical_scaling(self._pairs, guided, landmarks, self.chart_dim) / self.unit
        if self.smooths:
            # A sample with no successor follows itself, at no cost.
            start, end = torch.as_tensor(dataset.steps.start), torch.as_tensor(dataset.steps.end)
            self._successor = torch.arange(len(dataset)).index_copy_(0, start, end)
            weights = torch.zeros(len(dataset)).index_copy_(0, start, step_weights(self.alpha, dataset.steps))
            self._step_weight = weights.to(dataset.device)

    @property
    def _follows_guide(self) -> bool:
        return not self.carries_on and self.current_epoch / self.planned_epochs < GUIDED_SHARE

    def draw_epoch(self) -> Sequence[Tensor]:
        generator = self.epoch_generator(per_rank=False)
        if self._follows_guide:
            samples = self._guided[self.deal(len(self._guided), self.batch_size, generator)]
        else:
            samples = self.deal(len(self.dataset), self.batch_size, generator)
        return (torch.cat([samples, self._successor[samples]], 1) if self.smooths else samples).unbind()

    def own_terms(self) -> list[LossTerm]:
        groups = 2 if self.smooths else 1
        terms: list[LossTerm] = [ShortSteps(self._step_weight)] if self.smooths else []
        if not self.carries_on:
            terms.append(Guide(self._guide, GUIDED_SHARE, groups))
        return [*terms, Stress(self._pairs, self.unit, self.weight_exponent, groups)]
