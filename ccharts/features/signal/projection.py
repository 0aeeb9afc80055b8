"""A low-rank projection that makes long feature vectors short, and drops most of their noise."""

from collections.abc import Callable
from typing import Self

import torch
from torch import Tensor

from ccharts.core.errors import check_integer
from ccharts.core.fitted_module import FittedModule
from ccharts.data.dataset import CsiDataset

FIT_ENTRIES = 2**25
BASIS_SAMPLES = 4096
POWER_ITERATIONS = 3


class Projection(FittedModule):
    """Projects on the leading principal directions, found by subspace iteration from a fixed random start.

    Args:
        components: how many to keep. With 0, or vectors no longer than this, nothing is projected.
    """

    basis: Tensor

    def __init__(self, components: int) -> None:
        super().__init__()
        check_integer("features.components", components, minimum=0)
        self.components = components
        self.register_buffer("basis", torch.empty(0))

    def fit(self, dataset: CsiDataset, vectors_of: Callable[[Tensor], Tensor]) -> Self:
        """`vectors_of` maps a block of raw CSI to the vectors [batch, entry] that will be projected."""
        width = dataset.map(vectors_of, torch.arange(1)).shape[1]
        self.basis = torch.empty(0, device=dataset.device)
        if 0 < self.components < width:
            count = min(max(FIT_ENTRIES // width, 2 * self.components), BASIS_SAMPLES)
            vectors = dataset.map(vectors_of, dataset.spread(count))
            vectors -= vectors.mean(0)
            generator = torch.Generator().manual_seed(0)
            mixtures = torch.randn(len(vectors), min(self.components, len(vectors)), generator=generator)
            basis = torch.linalg.qr(vectors.T @ mixtures.to(vectors.device)).Q
            for _ in range(POWER_ITERATIONS):
                basis = torch.linalg.qr(vectors.T @ (vectors @ basis)).Q
            self.basis = basis.contiguous()
        return self

    def forward(self, vectors: Tensor) -> Tensor:
        """[batch, entry] → [batch, component]."""
        return vectors @ self.basis if self.basis.numel() else vectors
