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


def principal_directions(centred: Tensor, count: int) -> Tensor:
    """An orthonormal basis [entry, at most `count`] of the leading subspace of `centred` [sample, entry]."""
    mixtures = torch.randn(len(centred), min(count, len(centred)), generator=torch.Generator().manual_seed(0))
    basis = torch.linalg.qr(centred.T @ mixtures.to(centred.device)).Q
    for _ in range(POWER_ITERATIONS):
        basis = torch.linalg.qr(centred.T @ (centred @ basis)).Q
    return basis.contiguous()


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
            self.fit_vectors(dataset.map(vectors_of, dataset.spread(self.samples_for(width))))
        return self

    def samples_for(self, width: int) -> int:
        """How many vectors of `width` entries the directions should come from."""
        return min(max(FIT_ENTRIES // width, 2 * self.components, 2), BASIS_SAMPLES)

    def fit_vectors(self, vectors: Tensor) -> Self:
        """As `fit`, from `vectors` [sample, entry]."""
        self.basis = vectors.new_empty(0)
        if 0 < self.components < vectors.shape[1]:
            self.basis = principal_directions(vectors - vectors.mean(0), self.components)
        return self

    def forward(self, vectors: Tensor) -> Tensor:
        """[batch, entry] → [batch, component]."""
        return vectors @ self.basis if self.basis.numel() else vectors
