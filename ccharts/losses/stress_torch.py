"""Sammon stress and its gradient over one tile of pairs, in plain torch, for any device and dtype."""

import torch
from torch import Tensor

CPU_BLOCK_PAIRS = 2**17
DEVICE_BLOCK_PAIRS = 2**24
"""Pairs handled at once: few enough for a CPU's cache, or enough to keep an accelerator busy."""


def add_tile(
    chart: Tensor, distances: Tensor, row: int, column: int, unit: Tensor, gradient: Tensor
) -> Tensor:
    """Add one tile's pairs n > ℓ to `gradient` [N, D] and return their stress, in multiples of `unit`.

    Args:
        chart: all points [N, D], already divided by `unit`.
        distances: [R, C], not yet divided, from the points `row`, … to the points `column`, ….
    """
    pairs = CPU_BLOCK_PAIRS if chart.device.type == "cpu" else DEVICE_BLOCK_PAIRS
    step = max(1, pairs // max(1, distances.shape[1]))
    stress = gradient.new_zeros(())
    for start in range(0, len(distances), step):
        block = distances[start : start + step, : max(0, row + start + step - column)]
        rows = slice(row + start, row + start + block.shape[0])
        columns = slice(column, column + block.shape[1])
        wanted = (block / unit).to(chart.dtype).tril_(rows.start - column - 1)
        offsets = chart[rows].T[:, :, None] - chart[columns].T[:, None, :]
        length = offsets.square().sum(0).sqrt_()
        error = length - wanted
        relative = (error / wanted).masked_fill_(wanted == 0, 0)
        stress += (relative * error).sum(dtype=stress.dtype)
        offsets *= (2 * relative / length).masked_fill_(length == 0, 0)
        gradient[rows] += offsets.sum(2).T
        gradient[columns] -= offsets.sum(1).T
    return stress
