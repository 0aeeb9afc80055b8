"""The loops behind `fused_cpu`, which Numba compiles and vectorises on first use.

They stay in one file because Numba's cache notices edits to a function's own file only.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy import float32, ndarray

from ccharts.core.jit import compiled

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
    """For two dimensions, all in registers. Rows i and k go together and share each column's traffic."""
    rows, columns, distances, scale, triangle, edges, row_stress, row_gradient, column_gradients = work
    for i in range(edges[band], edges[band + 1], 2):
        # An odd last row is its own partner, with distances scaled to zero so that they are left out.
        k, k_scale = (i + 1, scale) if i + 1 < edges[band + 1] else (i, ZERO)
        xi, yi, xk, yk = rows[0, i], rows[1, i], rows[0, k], rows[1, k]
        stress = xi_gradient = yi_gradient = xk_gradient = yk_gradient = ZERO
        if triangle and k > i:  # The pair (k, i) lies just past the columns that the two rows share.
            dx, dy = xk - xi, yk - yi
            stress, weight = pair(dx * dx + (dy * dy + LEAST_SQUARE), distances[k, i] * scale)
            xk_gradient, yk_gradient = weight * dx, weight * dy
            column_gradients[band, 0, i] -= xk_gradient
            column_gradients[band, 1, i] -= yk_gradient
        for j in range(i if triangle else columns.shape[1]):
            dxi, dyi, dxk, dyk = (
                xi - columns[0, j],
                yi - columns[1, j],
                xk - columns[0, j],
                yk - columns[1, j],
            )
            i_stress, i_weight = pair(dxi * dxi + (dyi * dyi + LEAST_SQUARE), distances[i, j] * scale)
            k_stress, k_weight = pair(dxk * dxk + (dyk * dyk + LEAST_SQUARE), distances[k, j] * k_scale)
            stress += i_stress + k_stress
            xi_gradient += i_weight * dxi
            yi_gradient += i_weight * dyi
            xk_gradient += k_weight * dxk
            yk_gradient += k_weight * dyk
            column_gradients[band, 0, j] -= i_weight * dxi + k_weight * dxk
            column_gradients[band, 1, j] -= i_weight * dyi + k_weight * dyk
        row_stress[k], row_gradient[0, k], row_gradient[1, k] = ZERO, xk_gradient, yk_gradient
        row_stress[i], row_gradient[0, i], row_gradient[1, i] = stress, xi_gradient, yi_gradient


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


@compiled()
def add_up(work: Work) -> float:
    """The total stress, in float64. Also completes both gradients, that of the columns in the first band."""
    row_gradient, column_gradients = work.row_gradient, work.column_gradients
    for axis in range(len(row_gradient)):
        for i in range(row_gradient.shape[1]):
            row_gradient[axis, i] *= 2
        total = column_gradients[0, axis]
        for band in range(1, len(column_gradients)):
            part = column_gradients[band, axis]
            for j in range(len(total)):
                total[j] += part[j]
        for j in range(len(total)):
            total[j] *= 2
    stress = 0.0
    for term in work.row_stress:
        stress += term
    return stress
