"""Turns what a user passes to a metric into checked float64 NumPy arrays, without importing torch."""

from typing import Any

import numpy as np

from ccharts.core.errors import UserError

ArrayOrTensor = Any
"""A NumPy array, a tensor on any device, or nested lists. Naming `Tensor` here would import torch."""


def as_array(name: str, values: ArrayOrTensor) -> np.ndarray:
    if hasattr(values, "detach"):
        values = values.detach().cpu().resolve_conj().resolve_neg()
        if values.is_floating_point() and values.element_size() < 4:
            values = values.float()  # NumPy has no bfloat16.
        values = values.numpy()
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise UserError(f"The rows of {name} differ in length; give one rectangular array.") from error
    if array.dtype.kind not in "biufc":
        raise UserError(f"Found values of type {array.dtype} in {name}; give an array of numbers.")
    return array


def as_points(name: str, values: ArrayOrTensor) -> np.ndarray:
    """[N, ...], real or complex → float64 [N, F] with the same Euclidean distances."""
    array = as_array(name, values)
    if array.ndim == 0 or array.size == 0:
        raise UserError(f"Found no points in {name} (shape {list(array.shape)}); give one row per sample.")
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    return np.ascontiguousarray(array.reshape(len(array), -1), dtype=dtype).view(np.float64)


def finite_rows(points: np.ndarray) -> np.ndarray:
    return np.isfinite(points).all(axis=1)


def check_finite(name: str, points: np.ndarray) -> None:
    # A NaN or an infinity reaches one of the extremes, so a large matrix needs no mask of its size.
    if np.isfinite(points.min()) and np.isfinite(points.max()):
        return
    rows = np.flatnonzero(~finite_rows(points))
    raise UserError(
        f"Found NaN or Inf in {len(rows)} of the {len(points)} rows of {name} "
        f"(first: {', '.join(map(str, rows[:5]))}); leave those samples out."
    )


def check_same_length(name: str, first: np.ndarray, other_name: str, second: np.ndarray) -> None:
    if len(first) != len(second):
        raise UserError(
            f"The lengths disagree: {len(first)} rows in {name} and {len(second)} in {other_name}. "
            "Give one row per sample in both, in the same order."
        )


def paired_points(
    first: ArrayOrTensor, second: ArrayOrTensor, names: tuple[str, str] = ("positions", "chart")
) -> tuple[np.ndarray, np.ndarray]:
    """Two finite float64 point sets, [N, P] and [N, D]."""
    first, second = as_points(names[0], first), as_points(names[1], second)
    check_same_length(names[0], first, names[1], second)
    check_finite(names[0], first)
    check_finite(names[1], second)
    return first, second


def as_dissimilarities(name: str, values: ArrayOrTensor) -> np.ndarray:
    """A finite, non-negative [N, N] matrix, left in its own dtype because it may be large."""
    matrix = as_array(name, values)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size or matrix.dtype.kind == "c":
        raise UserError(
            f"With precomputed=True, {name} must be a real [N, N] matrix, "
            f"not {matrix.dtype} {list(matrix.shape)}. For points, leave the option out."
        )
    check_finite(name, matrix)
    if matrix.min() < 0:
        raise UserError(f"Found negative entries in {name}; give dissimilarities, which are 0 or more.")
    return matrix
