"""The two ways to say how far apart N samples are: by coordinates, or by a matrix."""

from abc import ABC, abstractmethod

import numpy as np

from ccharts.metrics.parallel_rows import Buffer

CACHED_ENTRIES = 2**16
"""Distances per block, such that a block stays in a core's cache."""

PRODUCT_ENTRIES = 2**21
"""Distances per block at most where a matrix product, which needs many rows to be fast, makes them."""

MAX_DIRECT_DIMENSIONS = 4
"""Up to here coordinates are subtracted, which is exact; a matrix product serves wider points."""

PRODUCT_ROUNDING = 1e-13
"""What the matrix product may leave of a zero distance, as a share of the point's squared norm."""

LARGEST_SEPARATION = 2.0**1020
"""Leaves the ranking keys room to stay finite where the largest float stands for "unreachable"."""


class Space(ABC):
    """N samples whose distances are served a few rows at a time."""

    samples: int

    @property
    def block_rows(self) -> int:
        """How many rows are best asked for at once."""
        return max(1, CACHED_ENTRIES // self.samples)

    @abstractmethod
    def separations(self, rows: np.ndarray, columns: slice, out: np.ndarray) -> np.ndarray:
        """Fill and return `out`, float64 [R, C], with numbers of 0 or more that grow with distance."""

    @abstractmethod
    def first_duplicates(self) -> np.ndarray:
        """For each sample, the first row at zero distance from it (often itself), [N]."""


class PointSpace(Space):
    """Euclidean points, float64 [N, F]. Separations are squared distances in a unit of the space's own."""

    def __init__(self, points: np.ndarray) -> None:
        self.samples = len(points)
        varies = (points != points[0]).any(axis=0)
        if varies.any() and not varies.all():  # A constant height, say, adds only work.
            points = np.ascontiguousarray(points[:, varies])
        self.direct = points.shape[1] <= MAX_DIRECT_DIMENSIONS
        # Scaling by a power of two rounds nothing, and keeps the squares inside float64.
        _, exponent = np.frexp(max(points.max(), -points.min()))
        self.points = np.ldexp(points, -exponent)
        self.points += 0.0  # Turns −0.0 into 0.0, so that equal rows have equal bytes.
        if self.direct:
            self.axes = np.ascontiguousarray(self.points.T)
            self.step = Buffer()
        else:
            # The product loses digits far from the origin. A median is not dragged away by an outlier.
            self.points -= np.median(self.points[:: max(1, self.samples // 64)], axis=0)
            self.norms = np.einsum("nf,nf->n", self.points, self.points)

    @property
    def block_rows(self) -> int:
        if self.direct:
            return super().block_rows
        return max(super().block_rows, min(self.points.shape[1], 128, PRODUCT_ENTRIES // self.samples))

    def separations(self, rows: np.ndarray, columns: slice, out: np.ndarray) -> np.ndarray:
        if not self.direct:
            np.matmul(-2 * self.points[rows], self.points[columns].T, out=out)
            out += self.norms[columns]
            out += self.norms[rows, None]
            np.putmask(out, out <= PRODUCT_ROUNDING * self.norms[rows, None], 0)
            return out
        np.subtract(self.axes[0, columns], self.axes[0, rows, None], out=out)
        np.square(out, out=out)
        step = self.step.shaped(*out.shape)
        for axis in self.axes[1:]:
            np.subtract(axis[columns], axis[rows, None], out=step)
            out += np.square(step, out=step)
        return out

    def first_duplicates(self) -> np.ndarray:
        whole_rows = self.points.view(np.dtype((np.void, self.points[0].nbytes)))[:, 0]
        _, first, group = np.unique(whole_rows, return_index=True, return_inverse=True)
        return first[group]


class MatrixSpace(Space):
    """A matrix of dissimilarities [N, N], of any real dtype. Its diagonal is not used."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.samples = len(matrix)
        self.matrix = matrix

    def separations(self, rows: np.ndarray, columns: slice, out: np.ndarray) -> np.ndarray:
        # The sign bit of −0.0 would spoil the ranking keys.
        np.abs(self.matrix[rows, columns], out=out, dtype=np.float64)
        return np.minimum(out, LARGEST_SEPARATION, out=out)

    def first_duplicates(self) -> np.ndarray:
        first = np.arange(self.samples)
        for start in range(0, self.samples, self.block_rows):
            rows = slice(start, start + self.block_rows)
            zero = self.matrix[rows] == 0
            zero[np.arange(len(zero)), first[rows]] = True
            first[rows] = zero.argmax(axis=1)
        return first
