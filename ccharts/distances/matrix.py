"""Dissimilarities that the user brings."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ccharts.core.errors import UserError
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import LANDMARKS, Auto
from ccharts.distances.euclidean import Euclidean
from ccharts.distances.pairs import BLOCK_ROWS, Pairwise, StoredPairwise
from ccharts.features.base import Features

TOLERANCE = 1e-3
"""Asymmetry and a diagonal up to this share of the largest entry are taken for rounding."""


class Matrix(Euclidean):
    """The entries of a symmetric [N, N] matrix with a zero diagonal, in the row order of the input.

    The matrix says nothing about new samples: `describe` and `between` are Euclidean on the features. It is
    read for training only, and is no part of a stored model.

    Args:
        path: a .npy file, or the matrix itself.
    """

    def __init__(
        self,
        path: str | Path | np.ndarray | Tensor | None = None,
        fuse_time: bool | Auto = False,
        neighbours: int | Auto = 0,
        landmarks: int = LANDMARKS,
    ) -> None:
        super().__init__(fuse_time, neighbours, landmarks)
        if not isinstance(path, str | Path | np.ndarray | Tensor | None):
            raise UserError(
                f"dissimilarity.path must name a .npy file or be an array, not {type(path).__name__}."
            )
        self.source = path.detach().cpu().numpy() if isinstance(path, Tensor) else path

    def direct(self, dataset: CsiDataset, features: Features) -> Pairwise:
        source, size = self._open(), dataset.source_size
        if source.shape != (size, size) or source.dtype.kind not in "fiu":
            raise UserError(
                f"The dissimilarity matrix is {source.dtype} {list(source.shape)}; "
                f"give real numbers [{size}, {size}], one row for each sample of the input."
            )
        rows = np.arange(size) if dataset.source_rows is None else dataset.source_rows
        matrix = np.empty((len(rows), len(rows)), dtype=np.float32)
        with np.errstate(over="ignore"):
            for top in range(0, len(rows), BLOCK_ROWS):
                matrix[top : top + BLOCK_ROWS] = source[rows[top : top + BLOCK_ROWS]][:, rows]
        _check_and_symmetrise(matrix, rows)
        return StoredPairwise(torch.from_numpy(matrix), torch.arange(len(rows))).to(dataset.device)

    def _open(self) -> np.ndarray:
        if self.source is None:
            raise UserError("dissimilarity=matrix needs a file: add dissimilarity.path=FILE.npy.")
        if isinstance(self.source, np.ndarray):
            return self.source
        try:
            # Mapping refuses pickled objects, and a header that claims more than the file holds.
            return np.lib.format.open_memmap(Path(self.source).expanduser(), mode="r")
        except OSError as error:
            raise UserError(
                f"Cannot read {self.source} ({error.strerror}); check dissimilarity.path."
            ) from error
        except Exception as error:  # NumPy's header parser lets errors of many kinds through.
            raise UserError(
                f"{self.source} is not a whole .npy file of numbers; write it with numpy.save."
            ) from error


def _check_and_symmetrise(matrix: np.ndarray, rows: np.ndarray) -> None:
    """Refuse a `matrix` [N, N] that is no dissimilarity, and remove its rounding. `rows` [N] labels it."""

    def refuse(wrong: np.ndarray, top: int, fault: str, cure: str) -> None:
        if wrong.any():
            row, column = np.unravel_index(wrong.argmax(), wrong.shape)
            raise UserError(
                f"The dissimilarity matrix {fault} at [{rows[top + row]}, {rows[column]}]; {cure}."
            )

    parts = [slice(top, top + BLOCK_ROWS) for top in range(0, len(matrix), BLOCK_ROWS)]
    for part in parts:
        refuse(~np.isfinite(matrix[part]), part.start, "has NaN or Inf", "give a finite value for every pair")
    slack = TOLERANCE * max(matrix.max(), 0)
    for part in parts:
        block, mirrored = matrix[part], matrix[:, part].T
        on_diagonal = rows[part, None] == rows
        refuse(block < -slack, part.start, "is negative", "give distances, which are at least 0")
        refuse(on_diagonal & (block > slack), part.start, "is not 0", "give distances, not similarities")
        refuse(np.abs(block - mirrored) > slack, part.start, "is not symmetric", "give (D + D.T) / 2")
        mean = np.where(on_diagonal, 0, np.maximum(block / 2 + mirrored / 2, 0))
        matrix[part], matrix[:, part] = mean, mean.T
