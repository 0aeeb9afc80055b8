"""Principal component analysis."""

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features
from ccharts.methods.base import ChartingMethod
from ccharts.methods.principal_components import principal_components, project


class PCA(ChartingMethod):
    """z = Vᵀ(f − mean f), with V the leading eigenvectors of the features' covariance.

    It is solved in `prepare`. Its one training step logs, as the loss, the share of variance left over.
    """

    single_process = True

    mean: Tensor
    directions: Tensor
    unexplained: Tensor

    def __init__(self, features: Features, chart_dim: int = 2, seed: int = 0) -> None:
        super().__init__(features, chart_dim, max_epochs=1, seed=seed)
        self.automatic_optimization = False
        for name in ("mean", "directions", "unexplained"):
            self.register_buffer(name, torch.empty(0))

    def prepare(self, dataset: CsiDataset) -> None:
        # There are no weights to carry on from: new data gets its own components.
        super().prepare(dataset)
        self.mean, self.directions, self.unexplained = principal_components(
            dataset, self.features, self.chart_dim
        )

    def training_step(self, batch: int) -> None:
        self.report_epoch(self.unexplained)
        self.trainer.should_stop = True

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return []

    def forward(self, csi: Tensor) -> Tensor:
        with torch.autocast(csi.device.type, enabled=False):
            scores = project(self.features.compact(csi), self.directions, self.features.rank_one)
            return scores - self.mean @ self.directions

    def inverse(self, chart: Tensor) -> Tensor:
        return chart @ self.directions.T + self.mean
