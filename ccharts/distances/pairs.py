"""The dissimilarities within one data set, served a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import torch
from torch import Tensor

from ccharts.core.errors import UserError
from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features

if TYPE_CHECKING:
    from ccharts.distances.base import Dissimilarity

STORED_ENTRIES = 2**27
"""Descriptors are kept up to this many numbers in all; beyond it they are made anew for each block."""

BLOCK_ROWS = 256


class Pairwise(ABC):
    """A symmetric [N, N] matrix of dissimilarities that need not exist as a whole."""

    @abstractmethod
    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        """Sample indices [R] and [C] → float32 [R, C]. Never waits for the device."""

    @abstractmethod
    def to(self, device: torch.device) -> Self:
        """Move to the device on which blocks are wanted."""

    def against(self, columns: Tensor) -> Callable[[Tensor], Tensor]:
        """`block` as a function of the rows alone, for many blocks with the same `columns` [C]."""
        return lambda rows: self.block(rows, columns)

    def among(self, samples: Tensor) -> Tensor:
        """The whole matrix [S, S] of `samples` [S], with little memory besides."""
        block = self.against(samples)
        return torch.cat([block(rows) for rows in samples.split(BLOCK_ROWS)])

    def mean(self, samples: Tensor) -> Tensor:
        """The mean dissimilarity between different `samples` [S]: the unit in which a method works."""
        mean = self.among(samples).sum() / (len(samples) * (len(samples) - 1))
        if not 0 < mean < torch.inf:
            raise UserError("The samples do not differ under these features and dissimilarity; try others.")
        return mean


class DirectPairwise(Pairwise):
    """Compares descriptors on demand. `stored` [N, ...] takes the place of those that the dissimilarity gives."""

    def __init__(
        self,
        dissimilarity: "Dissimilarity",
        dataset: CsiDataset,
        features: Features,
        stored: Tensor | None = None,
    ) -> None:
        self.dissimilarity = dissimilarity
        self.dataset = dataset
        self.features = features
        self.device = dataset.device
        if stored is None and self._describe(torch.arange(1)).numel() * len(dataset) <= STORED_ENTRIES:
            stored = self._describe(None)
        self.stored = stored

    def _describe(self, index: Tensor | None) -> Tensor:
        with torch.autocast(self.dataset.device.type, enabled=False):
            return self.dataset.map(lambda csi: self.dissimilarity.describe(csi, self.features), index)

    def _descriptors(self, index: Tensor) -> Tensor:
        return self._describe(index).to(self.device) if self.stored is None else self.stored[index]

    def _between(self, first: Tensor, second: Tensor) -> Tensor:
        with torch.autocast(self.device.type, enabled=False):
            return self.dissimilarity.between(first, second)

    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        first = self._descriptors(rows)
        return self._between(first, first if columns is rows else self._descriptors(columns))

    def against(self, columns: Tensor) -> Callable[[Tensor], Tensor]:
        second = self._descriptors(columns)
        return lambda rows: self._between(self._descriptors(rows), second)

    def to(self, device: torch.device) -> Self:
        self.device = device
        if self.stored is not None:
            self.dissimilarity.to(device)
            self.stored = self.stored.to(device)
        return self


class StoredPairwise(Pairwise):
    """Reads from a `matrix` [M, M] in which sample n has the row `rows[n]`."""

    def __init__(self, matrix: Tensor, rows: Tensor) -> None:
        self.matrix = matrix
        self.rows = rows

    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        return self.matrix.take(self.rows[rows][:, None] * len(self.matrix) + self.rows[columns])

    def to(self, device: torch.device) -> Self:
        self.matrix, self.rows = self.matrix.to(device), self.rows.to(device)
        return self
