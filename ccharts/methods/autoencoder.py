"""The paper's autoencoder."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn
from torch.nn.functional import mse_loss

from ccharts.data.batches import Batch
from ccharts.errors import check_number
from ccharts.features.base import Features
from ccharts.methods.network_method import NetworkMethod
from ccharts.methods.networks import PAPER, Architecture


class Autoencoder(NetworkMethod):
    """E = 1/(2N) Σ ‖f − decoder(encoder(f))‖² + β/2 ‖W‖² (Studer et al., 2018).

    W is the weight matrix of the encoder's last layer. The decoder is the inverse charting function.

    Args:
        beta: the weight decay β.
    """

    decoder: nn.Sequential

    def __init__(
        self,
        features: Features,
        architecture: Architecture | Mapping[str, Any] = PAPER,
        beta: float = 1e-3,
        chart_dim: int = 2,
        batch_size: int = 128,
        learning_rate: float = 1e-3,
        max_epochs: int = 40,
        seed: int = 0,
    ) -> None:
        super().__init__(features, architecture, chart_dim, batch_size, learning_rate, max_epochs, seed)
        check_number("method.beta", beta, 0)
        self.beta = beta

    def build_networks(self, feature_count: int) -> None:
        super().build_networks(feature_count)
        self.decoder = self.architecture.decoder(self.chart_dim, feature_count)

    def loss(self, batch: Batch) -> Tensor:
        features = self.network_input(batch.csi)
        error = mse_loss(self.decoder(self.encoder(features)).float(), features, reduction="sum")
        decay = self.encoder[-1].get_parameter("weight").square().sum()
        return error / (2 * len(features)) + self.beta / 2 * decay

    def inverse(self, chart: Tensor) -> Tensor:
        return self.decoder(chart) / self.feature_scale + self.feature_mean
