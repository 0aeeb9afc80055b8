"""Picks the fastest kernel that can take a chart. Numba and Triton are imported only when picked."""

import functools
import warnings

import torch
from torch import Tensor

from ccharts.losses.kernels import blockwise
from ccharts.losses.kernels.tile import Kernel

MAX_CUDA_DIMENSIONS = 8
"""The Triton kernel's partial sums take D/32 of the memory of the distances."""

TOLERANCE = 1e-4
"""Of the self-check, relative to the largest entry of each result."""


def kernel_for(chart: Tensor) -> Kernel:
    # A subclass, such as a fake tensor, may have no memory for a fused kernel to read.
    if chart.dtype == torch.float32 and type(chart) is Tensor:
        if chart.is_cpu:
            from ccharts.losses.kernels import fused_cpu

            return fused_cpu.tile_stress
        if chart.is_cuda and chart.shape[1] <= MAX_CUDA_DIMENSIONS:
            return checked_cuda_kernel(chart.device, chart.shape[1])
    return blockwise.tile_stress


@functools.cache
def checked_cuda_kernel(device: torch.device, dimensions: int) -> Kernel:
    """The Triton kernel if it agrees with plain torch on this device; else plain torch, with a warning."""
    try:
        from ccharts.losses.kernels import fused_cuda

        _compare_with_torch(fused_cuda.tile_stress, device, dimensions)
    except Exception as error:  # A missing package, compiler or driver: each fails in a way of its own.
        reason = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        warnings.warn(
            f"The Triton kernel for Sammon stress cannot be used on {device} ({reason}). "
            "The slower torch path takes its place.",
            RuntimeWarning,
            stacklevel=2,
        )
        return blockwise.tile_stress
    return fused_cuda.tile_stress


def _compare_with_torch(kernel: Kernel, device: torch.device, dimensions: int) -> None:
    generator = torch.Generator().manual_seed(0)
    # Triton compiles separate code for sizes that 16 divides, so both kinds are tried.
    for height, width, triangle in ((144, 144, True), (131, 131, True), (80, 144, False), (67, 131, False)):
        columns = torch.randn(width, dimensions, generator=generator, dtype=torch.float32, device="cpu")
        distances = torch.rand(height, width, generator=generator, dtype=torch.float32, device="cpu")
        columns[1] = columns[0]
        distances[distances < 0.1] = 0
        tile = columns[:height].to(device), columns.to(device), distances.to(device), triangle
        expected = blockwise.tile_stress(*tile)
        for name, found, right in zip(expected._fields, kernel(*tile), expected, strict=True):
            if not (found - right).abs().max() <= TOLERANCE * right.abs().max():
                raise ArithmeticError(f"its {name.replace('_', ' ')} differs from that of the torch path")
