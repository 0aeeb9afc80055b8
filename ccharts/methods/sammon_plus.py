"""Sammon's mapping with side information from tracks."""

from typing import Any

import torch
from torch import Tensor

from ccharts.core.errors import UserError
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.features.base import Features
from ccharts.losses.temporal import Alpha, check_alpha, step_weights, temporal_penalty
from ccharts.methods.sammon import Sammon


class SammonPlus(Sammon):
    """Sammon's stress + Σ_tracks α · (N / mean D) · Σ_n ‖z_n − z_{n+1}‖² (SM+ of Studer et al., 2018).

    N / mean D is how stiffly the stress holds one point, so α means the same at any N and feature scale.

    Args:
        alpha: one value for all tracks, a list in ascending order of track number, or a mapping from it.
        settings: those of `Sammon`.
    """

    def __init__(
        self,
        features: Features,
        dissimilarity: Dissimilarity | None = None,
        alpha: Alpha = 0.5,
        **settings: Any,
    ) -> None:
        super().__init__(features, dissimilarity, **settings)
        check_alpha(alpha)
        self.alpha = alpha

    def check(self, dataset: CsiDataset, processes: int) -> None:
        super().check(dataset, processes)
        if not len(dataset.steps.start):
            raise UserError(
                "sammon_plus needs samples that follow one another: give time or track, or use method=sammon."
            )
        step_weights(self.alpha, dataset.steps)

    def prepare(self, dataset: CsiDataset) -> None:
        super().prepare(dataset)
        self._before = torch.as_tensor(dataset.steps.start, device=dataset.device)
        self._after = torch.as_tensor(dataset.steps.end, device=dataset.device)
        self._weights = len(dataset) * step_weights(self.alpha, dataset.steps).to(dataset.device)

    def objective(self, points: Tensor) -> tuple[Tensor, Tensor]:
        stress, gradient = super().objective(points)
        with torch.enable_grad():
            points = points.detach().requires_grad_()
            penalty = temporal_penalty(points[self._before], points[self._after], self._weights)
            (penalty_gradient,) = torch.autograd.grad(penalty, points)
        return stress + penalty.detach(), gradient + penalty_gradient
