"""Complex linear algebra on [..., 2] tensors of real and imaginary parts, which ONNX can express."""

import math

import torch
from torch import Tensor


def dft_matrix(size: int, oversampling: int = 1) -> Tensor:
    """Complex128 [size, size · oversampling] with entries exp(−j2π n k / (size · oversampling)) / √size."""
    bins = size * oversampling
    turns = torch.outer(torch.arange(size), torch.arange(bins)).remainder(bins).double() / bins
    return torch.exp(-2j * math.pi * turns) / math.sqrt(size)


def real_form(matrix: Tensor) -> Tensor:
    """Complex [n, k] → the float32 [2n, 2k] matrix that `multiply` takes."""
    from_real, from_imaginary = torch.view_as_real(matrix), torch.view_as_real(1j * matrix)
    return torch.stack([from_real, from_imaginary], 1).reshape(2 * len(matrix), -1).float()


def multiply(vectors: Tensor, matrix: Tensor) -> Tensor:
    """Row vectors [..., n, 2] times a matrix in `real_form` → [..., k, 2], as one real product."""
    return (vectors.flatten(-2) @ matrix).unflatten(-1, (matrix.shape[1] // 2, 2))


def power(values: Tensor) -> Tensor:
    """|·|² of [..., 2] → [...]."""
    return values[..., 0].square() + values[..., 1].square()
