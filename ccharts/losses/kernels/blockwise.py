"""The kernel in plain torch, for any device and dtype. It never waits for the device."""

import torch
from torch import Tensor

from ccharts.core.precision import sum_dtype
from ccharts.losses.kernels.tile import TileStress, as_axes, binary_unit

CPU_BLOCK_ENTRIES = 2**18
DEVICE_BLOCK_ENTRIES = 2**25
"""Pairs times chart dimensions handled at once: few for a CPU's cache, many to keep an accelerator busy."""


def tile_stress(rows: Tensor, columns: Tensor, distances: Tensor, triangle: bool) -> TileStress:
    unit = binary_unit(torch.cat([rows, columns]))
    row_axes, column_axes = as_axes(rows, unit), as_axes(columns, unit)
    row_gradient, column_gradient = torch.zeros_like(row_axes), torch.zeros_like(column_axes)
    stress = rows.new_zeros((), dtype=sum_dtype(rows.device))
    entries = CPU_BLOCK_ENTRIES if rows.device.type == "cpu" else DEVICE_BLOCK_ENTRIES
    step = max(1, entries // columns.numel())
    for start in range(0, len(rows), step):
        height = min(step, len(rows) - start)
        width = start + height if triangle else len(columns)
        wanted = distances.narrow(0, start, height).narrow(1, 0, width)
        if triangle:
            wanted = wanted.tril(start - 1)
        offsets = row_axes.narrow(1, start, height).unsqueeze(2) - column_axes.narrow(1, 0, width).unsqueeze(
            1
        )
        length = offsets.square().sum(0).sqrt_()
        error = length * unit - wanted
        relative_error = (error / wanted).masked_fill_(wanted <= 0, 0)
        stress += error.mul_(relative_error).sum(1).sum(dtype=stress.dtype)
        offsets *= relative_error.div_(length).masked_fill_(length == 0, 0)
        row_gradient.narrow(1, start, height).add_(offsets.sum(2), alpha=2)
        column_gradient.narrow(1, 0, width).sub_(offsets.sum(1), alpha=2)
    return TileStress(stress, row_gradient.T, column_gradient.T)
