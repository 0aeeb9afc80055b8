"""The paper's autoencoder."""

from collections.abc import Mapping
from typing import Any, cast

import torch
from torch import Tensor, nn

from ccharts.core.errors import check_flag, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.features.base import FIT_SAMPLES, Features
from ccharts.losses.terms import FadingPull, LossTerm, Reconstruction, WeightDecay
from ccharts.methods.network_method import NetworkMethod
from ccharts.methods.networks import PAPER, Architecture
from ccharts.methods.principal_components import principal_components

PCA_PULL = 0.2
"""The weight of the pull at the first step. Tuned on V-LoS."""

VARIANCE_FLOOR = 1e-3
"""A feature with less than this share of the mean variance is not amplified any further."""


class Autoencoder(NetworkMethod):
    """E = 1/(2N) Σ ‖f − decoder(encoder(f))‖² + β/2 ‖W‖² (Studer et al., 2018).

    W is the weight matrix of the encoder's last layer. The decoder is the inverse charting function.

    Args:
        beta: the weight decay β.
        standardize: give every feature the same variance, so that the weak ones count too.
        pca_start: the share of the steps over which a pull of the chart towards the PCA chart fades out.
            From random weights alone, the chart tends to cross itself and stay so.
    """

    decoder: nn.Sequential
    to_pca: Tensor

    def __init__(
        self,
        features: Features,
        architecture: Architecture | Mapping[str, Any] = PAPER,
        beta: float = 1e-3,
        standardize: bool = True,
        pca_start: float = 0.2,
        chart_dim: int = 2,
        batch_size: int = 128,
        learning_rate: float = 3e-3,
        max_epochs: int = 30,
        seed: int = 0,
    ) -> None:
        super().__init__(features, architecture, chart_dim, batch_size, learning_rate, max_epochs, seed)
        check_number("method.beta", beta, 0)
        check_flag("method.standardize", standardize)
        check_number("method.pca_start", pca_start, 0)
        self.beta = beta
        self.standardize = standardize
        self.pca_start = pca_start
        self.register_buffer("to_pca", torch.empty(0), persistent=False)

    def feature_weights(self, variance: Tensor) -> Tensor:
        if not self.standardize:
            return super().feature_weights(variance)
        return variance.clamp_min(VARIANCE_FLOOR * variance.mean()).rsqrt()

    def prepare(self, dataset: CsiDataset) -> None:
        super().prepare(dataset)
        if self.pca_start and not self.carries_on:
            _, directions, _ = principal_components(dataset, self.features, self.chart_dim, FIT_SAMPLES)
            if len(self.distinct):
                directions = directions.new_zeros(len(self.distinct), self.chart_dim).index_add_(
                    0, self.copy_of, directions
                )
            directions = directions / self.feature_scale.reshape(-1, 1)
            scores = dataset.map(
                lambda csi: self.network_input(csi) @ directions, dataset.spread(FIT_SAMPLES)
            )
            self.to_pca = directions / scores.var(0).mean().sqrt()

    def build_networks(self, feature_count: int) -> None:
        super().build_networks(feature_count)
        self.decoder = self.architecture.decoder(self.chart_dim, feature_count)

    def own_terms(self) -> list[LossTerm]:
        terms: list[LossTerm] = [Reconstruction(self.decoder)]
        if self.pca_start and not self.carries_on:
            terms.append(FadingPull(self.to_pca, PCA_PULL, self.pca_start))
        return [*terms, WeightDecay(cast(nn.Linear, self.encoder[-1]), self.beta)]

    def inverse(self, chart: Tensor) -> Tensor:
        return self.features_from(self.decoder(chart))
