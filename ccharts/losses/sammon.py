"""Sammon's stress, Σ over n > ℓ of (D_nℓ − ‖z_n − z_ℓ‖)² / D_nℓ, without the pairs where D_nℓ = 0."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ccharts.losses.stress_torch import add_tile


def tiled_stress_and_gradient(
    chart: Tensor, tile: Callable[[slice, slice], Tensor], tile_size: int
) -> tuple[Tensor, Tensor]:
    chart = torch.as_tensor(chart).detach()
    gradient = torch.zeros_like(chart, dtype=torch.float64)
    stress, unit = gradient.new_zeros(()), chart.new_ones(())
    spans = [slice(start, min(start + tile_size, len(chart))) for start in range(0, len(chart), tile_size)]
    for index, rows in enumerate(spans):
        for columns in spans[: index + 1]:
            stress += add_tile(chart, tile(rows, columns).detach(), rows.start, columns.start, unit, gradient)
    return stress, gradient.to(chart.dtype)


def stress_and_gradient(chart: Tensor | np.ndarray, distances: Tensor | np.ndarray) -> tuple[Tensor, Tensor]:
    matrix = torch.as_tensor(distances)
    return tiled_stress_and_gradient(torch.as_tensor(chart), lambda rows, columns: matrix, len(matrix))


class _Stress(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, chart: Tensor, distances: Tensor) -> Tensor:
        stress, ctx.gradient = stress_and_gradient(chart, distances)
        return stress.to(chart.dtype)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return upstream * ctx.gradient, None


def sammon_stress(chart: Tensor | np.ndarray, distances: Tensor | np.ndarray) -> Tensor:
    return _Stress.apply(torch.as_tensor(chart), torch.as_tensor(distances))
