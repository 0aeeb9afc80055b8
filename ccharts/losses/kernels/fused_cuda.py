"""The kernel for float32 on CUDA, in Triton.

Each program takes one square of pairs and writes its sums to places of its own, and torch adds those up.
There are no atomic additions, so the result is the same on every run.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ccharts.losses.kernels.tile import TileStress, as_axes, binary_unit

BLOCK = 64
LAUNCH_OPTIONS = {"num_warps": 8, "enable_fp_fusion": True}


@triton.jit
def square_stress(
    rows: tl.tensor,  # [D, R], divided by the unit
    columns: tl.tensor,  # [D, C], likewise
    distances: tl.tensor,  # [R, C]
    unit: tl.tensor,  # []
    stresses: tl.tensor,  # [row blocks, column blocks]
    row_gradients: tl.tensor,  # [column blocks, D, R]
    column_gradients: tl.tensor,  # [row blocks, D, C]
    height: tl.int32,
    width: tl.int32,
    dimensions: tl.constexpr,
    triangle: tl.constexpr,
    block: tl.constexpr,
) -> None:
    # Offsets are 64 bits wide because a matrix of 46,341 samples has more than 2³¹ entries.
    column_block, row_block = tl.program_id(0).to(tl.int64), tl.program_id(1).to(tl.int64)
    last_column_block = row_block if triangle else column_block
    if column_block <= last_column_block:
        i, j = row_block * block + tl.arange(0, block), column_block * block + tl.arange(0, block)
        real_row, real_column = i < height, j < width
        wanted = tl.load(
            distances + i[:, None] * width + j[None, :], real_row[:, None] & real_column[None, :], 0.0
        )
        if triangle:
            wanted = tl.where(j[None, :] < i[:, None], wanted, 0.0)

        squared_length = tl.zeros((block, block), tl.float32)
        for axis in tl.static_range(dimensions):
            first = tl.load(rows + axis * height + i, real_row, 0.0)
            second = tl.load(columns + axis * width + j, real_column, 0.0)
            offset = first[:, None] - second[None, :]
            squared_length += offset * offset
        length = tl.sqrt(squared_length)
        left_out = wanted <= 0
        error = tl.where(left_out, 0.0, length * tl.load(unit) - wanted)
        relative_error = error / tl.where(left_out, 1.0, wanted)
        stress = tl.sum(tl.sum(relative_error * error, 1), 0)
        tl.store(stresses + row_block * tl.num_programs(0) + column_block, stress)

        weight = 2 * relative_error / tl.where(length == 0, 1.0, length)
        for axis in tl.static_range(dimensions):
            first = tl.load(rows + axis * height + i, real_row, 0.0)
            second = tl.load(columns + axis * width + j, real_column, 0.0)
            pull = weight * (first[:, None] - second[None, :])
            row_start = (column_block * dimensions + axis) * height
            column_start = (row_block * dimensions + axis) * width
            tl.store(row_gradients + row_start + i, tl.sum(pull, 1), real_row)
            tl.store(column_gradients + column_start + j, -tl.sum(pull, 0), real_column)


def tile_stress(rows: Tensor, columns: Tensor, distances: Tensor, triangle: bool) -> TileStress:
    (height, dimensions), width = rows.shape, len(columns)
    row_blocks, column_blocks = triton.cdiv(height, BLOCK), triton.cdiv(width, BLOCK)
    unit = binary_unit(torch.cat([rows, columns]))
    stresses = rows.new_zeros(row_blocks, column_blocks)
    row_gradients = rows.new_zeros(column_blocks, dimensions, height)
    column_gradients = rows.new_zeros(row_blocks, dimensions, width)
    # Triton launches on the current device, wherever the tensors are.
    with torch.cuda.device_of(rows):
        square_stress[column_blocks, row_blocks](
            as_axes(rows, unit),
            as_axes(columns, unit),
            distances,
            unit,
            stresses,
            row_gradients,
            column_gradients,
            height,
            width,
            dimensions=dimensions,
            triangle=triangle,
            block=BLOCK,
            **LAUNCH_OPTIONS,
        )
    return TileStress(stresses.sum(dtype=torch.float64), row_gradients.sum(0).T, column_gradients.sum(0).T)
