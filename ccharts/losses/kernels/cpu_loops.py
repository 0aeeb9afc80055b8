"""The loops behind `fused_cpu`, which Numba compiles and vectorises on first use.

They stay in one file because Numba's cache notices edits to a function's own file only.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy import float32, ndarray

from ccharts.losses.kernels.jit import compiled

REORDER = {"reassoc", "contract"}
"""Sums may be reordered, which lets them be vectorised. Full fastmath would also let a NaN vanish."""

ZERO = float32(0)
LEAST_SQUARE = float32(1e-30)
LEAST_DIVISOR = float32(1e-37)
"""These two are added, which is cheaper than a test, to keep quotients finite where points coincide."""


class Work(NamedTuple):
    """A tile cut into B bands of rows. No two bands write to the same place. Gradients lack the factor 2."""

    rows: ndarray  # [D, R], scaled to about 1
    columns: ndarray  # [D, C], likewise
    distances: ndarray  # [R, C], not yet scaled
    scale: float32
    triangle: bool
    edges: ndarray  # [B + 1]: band b has the rows from edges[b] up to edges[b + 1]
    row_stress: ndarray  # [R]
    row_gradient: ndarray  # [D, R]
    column_gradients: ndarray  # [B, D, C], zero at first


@compiled(inline="always")
def pair(squared_length: float32, wanted: float32) -> tuple[float32, float32]:
    """A pair's stress (r − D)²/D, and the weight (r − D)/(D r) of its offset, from one division."""
    length = np.sqrt(squared_length)
    error = ZERO if wanted <= ZERO else length - wanted
    weight = error / (wanted * length + LEAST_DIVISOR)
    return weight * length * error, weight


@compiled(fastmath=REORDER)
def planar_band(work: Work, band: int) -> None:
    """For two dimensions, where everything about a pair stays in registers."""
    rows, columns, distances, scale, triangle, edges, row_stress, row_gradient, column_gradients = work
    for i in range(edges[band], edges[band + 1]):
        x, y = rows[0, i], rows[1, i]
        stress = x_gradient = y_gradient = ZERO
        for j in range(i if triangle else columns.shape[1]):
            dx, dy = x - columns[0, j], y - columns[1, j]
            term, weight = pair(dx * dx + (dy * dy + LEAST_SQUARE), distances[i, j] * scale)
            stress += term
            x_gradient += weight * dx
            y_gradient += weight * dy
            column_gradients[band, 0, j] -= weight * dx
            column_gradients[band, 1, j] -= weight * dy
        row_stress[i], row_gradient[0, i], row_gradient[1, i] = stress, x_gradient, y_gradient


@compiled(fastmath=REORDER)
def general_band(work: Work, band: int, scratch: ndarray) -> None:
    """For any dimension. One row of `scratch` [B, C] holds the squared lengths and then the weights."""
    rows, columns, distances, scale, triangle, edges, row_stress, row_gradient, column_gradients = work
    for i in range(edges[band], edges[band + 1]):
        width = i if triangle else columns.shape[1]
        for j in range(width):
            scratch[band, j] = LEAST_SQUARE
        for axis in range(len(rows)):
            coordinate = rows[axis, i]
            for j in range(width):
                offset = coordinate - columns[axis, j]
                scratch[band, j] += offset * offset
        stress = ZERO
        for j in range(width):
            term, scratch[band, j] = pair(scratch[band, j], distances[i, j] * scale)
            stress += term
        row_stress[i] = stress
        for axis in range(len(rows)):
            coordinate, gradient = rows[axis, i], ZERO
            for j in range(width):
                pull = scratch[band, j] * (coordinate - columns[axis, j])
                gradient += pull
                column_gradients[band, axis, j] -= pull
            row_gradient[axis, i] = gradient


@compiled(parallel=True)
def all_bands_threaded(work: Work, scratch: ndarray | None) -> None:
    for band in numba.prange(len(work.edges) - 1):
        # Numba drops the branch that the type of `scratch` rules out, and so compiles one loop only.
        if scratch is None:
            planar_band(work, np.int64(band))
        else:
            general_band(work, np.int64(band), scratch)
