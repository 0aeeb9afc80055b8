"""What every kernel takes and returns."""

from typing import NamedTuple, Protocol

import torch
from torch import Tensor


class TileStress(NamedTuple):
    """A tile's stress (a scalar) and its gradients by the row points [R, D] and the column points [C, D]."""

    stress: Tensor
    row_gradient: Tensor
    column_gradient: Tensor


class Kernel(Protocol):
    def __call__(self, rows: Tensor, columns: Tensor, distances: Tensor, triangle: bool) -> TileStress:
        """Sum over the pairs of a row point and a column point whose distance is above 0.

        Args:
            rows: chart points [R, D].
            columns: chart points [C, D].
            distances: [R, C], in the chart's unit. All three are contiguous and alike in dtype and device.
            triangle: rows and columns are the same points, so only entries below the diagonal count.
        """


def binary_unit(points: Tensor) -> Tensor:
    """A power of two near the largest coordinate: it keeps squares in range and rounds nothing."""
    largest = points.detach().abs().amax().clamp_min(torch.finfo(points.dtype).tiny)
    return largest.log2().floor().exp2()


def as_axes(points: Tensor, unit: Tensor) -> Tensor:
    """[n, D] → contiguous [D, n], in multiples of `unit`."""
    return points.T.clone(memory_format=torch.contiguous_format).div_(unit)
