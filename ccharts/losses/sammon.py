"""Sammon's stress as in Studer et al. (2018): Σ over n > ℓ of (D_nℓ − ‖z_n − z_ℓ‖)² / D_nℓ.

Only the entries of D below the diagonal are used, and a pair is left out unless D_nℓ > 0. Two chart points
that coincide add their stress but no gradient. The work is done on the chart's device and in its precision,
but in no less than float32.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_integer
from ccharts.core.precision import sum_dtype
from ccharts.losses.kernels.choice import kernel_for
from ccharts.losses.kernels.tile import binary_unit

CONVERSION_TILE = 2048
"""A matrix that must be converted or moved is taken in tiles of this size, so it is never held twice."""


def sammon_stress(chart: Tensor | np.ndarray, distances: Tensor | np.ndarray) -> Tensor:
    """The stress as a differentiable scalar, in the unit of its arguments.

    The gradient by the chart comes from the same pass as the value. A gradient by `distances` and second
    derivatives come from ordinary autograd, which is far slower and stores every pair.

    Args:
        chart: points [N, D].
        distances: the distances that they should have, [N, N], in the same unit.

    Example:
        >>> chart = torch.tensor([[0.0, 0.0], [1.0, 0.0]], dtype=torch.float64)
        >>> float(sammon_stress(chart, torch.tensor([[0.0, 2.0], [2.0, 0.0]])))  # (2 − 1)² / 2
        0.5
    """
    if torch.compiler.is_compiling():
        # torch.compile cannot trace the kernels. As a decorator, this would cost every user its slow import.
        return torch.compiler.disable(_stress)(chart, distances)
    return _stress(chart, distances)


def stress_and_gradient(chart: Tensor | np.ndarray, distances: Tensor | np.ndarray) -> tuple[Tensor, Tensor]:
    """For solvers, outside autograd: the stress as a float64 scalar, and its gradient [N, D] by the chart."""
    chart, distances = _checked(chart, distances)
    return _matrix_stress(chart.detach(), distances.detach())


def tiled_stress_and_gradient(
    chart: Tensor | np.ndarray, tile: Callable[[slice, slice], Tensor | np.ndarray], tile_size: int
) -> tuple[Tensor, Tensor]:
    """`stress_and_gradient` for distances that are too many to store.

    Args:
        chart: points [N, D].
        tile: (rows, columns) → those distances, [R, C]. Asked once for each tile on or below the diagonal.
        tile_size: the most rows, and the most columns, in a tile.
    """
    check_integer("tile_size", tile_size)
    chart = _checked_chart(chart).detach()
    kernel = kernel_for(chart)
    gradient = torch.zeros_like(chart, dtype=sum_dtype(chart.device))
    stress = gradient.new_zeros(())
    spans = [slice(start, min(start + tile_size, len(chart))) for start in range(0, len(chart), tile_size)]
    pieces = list(zip(spans, chart.split(tile_size), gradient.split(tile_size), strict=False))
    for index, (rows, row_points, row_gradient) in enumerate(pieces):
        for columns, column_points, column_gradient in pieces[: index + 1]:
            with torch.no_grad():
                distances = _as_tensor("tile", tile(rows, columns))
            _check_shape("The tile of distances", distances, len(row_points), len(column_points))
            part = kernel(
                row_points, column_points, distances.detach().to(chart).contiguous(), rows == columns
            )
            stress += part.stress
            row_gradient += part.row_gradient
            column_gradient += part.column_gradient
    return stress, gradient.to(chart.dtype)


def _stress(chart: Tensor | np.ndarray, distances: Tensor | np.ndarray) -> Tensor:
    chart, distances = _checked(chart, distances)
    if distances.requires_grad and torch.is_grad_enabled():
        return _stress_by_autograd(chart, distances)
    return _FusedStress.apply(chart, distances)


def _matrix_stress(chart: Tensor, distances: Tensor) -> tuple[Tensor, Tensor]:
    ready = distances.dtype == chart.dtype and distances.device == chart.device and distances.is_contiguous()
    if not ready or len(chart) == 0:
        return tiled_stress_and_gradient(
            chart, lambda rows, columns: distances[rows, columns], CONVERSION_TILE
        )
    stress, row_gradient, column_gradient = kernel_for(chart)(chart, chart, distances, True)
    return stress, torch.add(row_gradient, column_gradient, out=torch.empty_like(chart))


class _FusedStress(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, chart: Tensor, distances: Tensor) -> Tensor:
        stress, gradient = _matrix_stress(chart.detach(), distances.detach())
        ctx.save_for_backward(chart, gradient)
        ctx.distances = distances  # `save_for_backward` would refuse a matrix made in inference mode.
        return stress.to(chart.dtype)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        chart, gradient = ctx.saved_tensors
        if torch.is_grad_enabled():  # create_graph=True: the gradient must itself be differentiable.
            (gradient,) = torch.autograd.grad(
                _stress_by_autograd(chart, ctx.distances), chart, create_graph=True
            )
        return upstream * gradient, None


def _stress_by_autograd(chart: Tensor, distances: Tensor) -> Tensor:
    later, earlier = torch.tril_indices(len(chart), len(chart), offset=-1, device=chart.device)
    wanted = distances.to(chart)[later, earlier]
    unit = binary_unit(chart) if len(chart) else 1.0
    squared = ((chart[later] - chart[earlier]) / unit).square().sum(1)
    # Zeros are replaced before the root and the division: masking afterwards would leave NaN gradients.
    coincide, left_out = squared == 0, wanted <= 0
    length = squared.masked_fill(coincide, 1).sqrt().masked_fill(coincide, 0) * unit
    error = (length - wanted).masked_fill(left_out, 0)
    return (error / wanted.masked_fill(left_out, 1) * error).sum()


def _checked(chart: Tensor | np.ndarray, distances: Tensor | np.ndarray) -> tuple[Tensor, Tensor]:
    points, matrix = _checked_chart(chart), _as_tensor("distances", distances)
    _check_shape("The matrix of distances", matrix, len(points), len(points))
    return (points if isinstance(chart, Tensor) else points.to(matrix.device)), matrix


def _checked_chart(chart: Tensor | np.ndarray) -> Tensor:
    chart = _as_tensor("chart", chart)
    if chart.ndim != 2 or chart.shape[1] == 0:
        raise UserError(f"The chart has shape {list(chart.shape)}; give one row per sample, as [N, D].")
    return (chart if chart.dtype == torch.float64 else chart.float()).contiguous()


def _check_shape(what: str, distances: Tensor, height: int, width: int) -> None:
    if distances.shape != (height, width):
        raise UserError(
            f"{what} has shape {list(distances.shape)}; give one entry for each pair of chart points, "
            f"as [{height}, {width}]."
        )


def _as_tensor(name: str, values: Tensor | np.ndarray) -> Tensor:
    if not isinstance(values, Tensor):
        array = np.asarray(values)
        if array.dtype.kind not in "biufc":
            raise UserError(f"Found values of type {array.dtype} in {name}; give an array of real numbers.")
        if not array.dtype.isnative or any(stride < 0 for stride in array.strides):
            array = array.astype(array.dtype.newbyteorder("="), order="C")
        with warnings.catch_warnings():  # Nothing here writes to its input, so a read-only array is safe.
            warnings.filterwarnings("ignore", "The given NumPy array is not writable")
            values = torch.from_numpy(array)
    if values.is_complex():
        raise UserError(f"Found complex values in {name}; give real numbers.")
    return values
