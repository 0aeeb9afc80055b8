"""The kernel for float32 on the CPU: one vectorised pass, on as many threads as torch uses.

The bands of a tile depend on its shape alone and are added up in order, so the number of threads has no
effect on the result.
"""

import functools
import math
import os
import sys
import threading
import warnings

import numba
import numpy as np
import torch
from torch import Tensor

from ccharts.losses.kernels import cpu_loops
from ccharts.losses.kernels.tile import TileStress

BAND_PAIRS = 2**18
MAX_BANDS = 32
"""Each band has a gradient of its own to clear and add up, so bands are neither small nor many."""

MAX_DISTANCE = 2.0**50
"""Scaled distances stay near or under this, so that their products with the weights fit float32."""

_launch_lock = threading.Lock()
"""Numba's fallback thread pool ends the process if two threads enter it at once."""


def tile_stress(rows: Tensor, columns: Tensor, distances: Tensor, triangle: bool) -> TileStress:
    row_points, column_points, matrix = rows.numpy(), columns.numpy(), distances.numpy()
    points = row_points if triangle else np.concatenate([row_points, column_points])
    scale = _binary_scale(points, matrix[1:, :-1] if triangle else matrix, triangle)
    row_axes = np.multiply(row_points.T, scale, order="C")
    (height, dimensions), width = rows.shape, len(column_points)
    edges = _band_edges(height, width, triangle)
    bands = len(edges) - 1
    work = cpu_loops.Work(
        rows=row_axes,
        columns=row_axes if triangle else np.multiply(column_points.T, scale, order="C"),
        distances=matrix,
        scale=scale,
        triangle=triangle,
        edges=edges,
        row_stress=np.empty(height, np.float32),
        row_gradient=np.empty((dimensions, height), np.float32),
        column_gradients=np.zeros((bands, dimensions, width), np.float32),
    )
    _run(work, bands, None if dimensions == 2 else np.empty((bands, width), np.float32))
    # No more than two rows are summed in float32. Those errors average out, which line searches depend on.
    stress = np.asarray(cpu_loops.add_up(work) / float(scale))
    results = stress, work.row_gradient.T, work.column_gradients[0].T
    return TileStress(*map(torch.from_numpy, results))


def _binary_scale(points: np.ndarray, distances: np.ndarray, triangle: bool) -> np.float32:
    """A power of two that brings the coordinates to about 1, as far as the distances stay in range."""
    # One row tells the magnitude of the distances, unless there is nothing else to go by.
    largest = max(float(np.abs(points).max()), float(distances[-1:].max(initial=0)) / MAX_DISTANCE)
    if largest == 0:
        largest = float((np.tril(distances) if triangle else distances).max(initial=0)) / MAX_DISTANCE
    return np.float32(2.0 ** -min(max(math.frexp(largest)[1], -126), 126))


@functools.lru_cache(maxsize=16)
def _band_edges(height: int, width: int, triangle: bool) -> np.ndarray:
    """Row indices that cut a tile into bands with equally many pairs."""
    pairs = height * width // (2 if triangle else 1)
    # A power of two is shared evenly by the usual numbers of threads.
    bands = min(1 << max(0, (pairs // BAND_PAIRS).bit_length() - 1), MAX_BANDS)
    shares = np.linspace(0, 1, bands + 1)
    return np.rint(height * (np.sqrt(shares) if triangle else shares)).astype(np.int64)


def _run(work: cpu_loops.Work, bands: int, scratch: np.ndarray | None) -> None:
    threads = min(torch.get_num_threads(), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if threads > 1 and bands > 1:
        with _launch_lock:
            _start_threads()
            previous = numba.get_num_threads()
            if previous != threads:
                numba.set_num_threads(threads)
            try:
                cpu_loops.all_bands_threaded(work, scratch)
            finally:
                if previous != threads:
                    numba.set_num_threads(previous)
    elif scratch is None:
        for band in range(bands):
            cpu_loops.planar_band(work, band)
    else:
        for band in range(bands):
            cpu_loops.general_band(work, band, scratch)


@functools.cache
def _start_threads() -> None:
    """Start Numba's threads without disturbing torch's."""
    if sys.platform == "linux" and "NUMBA_THREADING_LAYER_PRIORITY" not in os.environ:
        # Here Numba's OpenMP is the library that torch has loaded, so the two share one pool of threads.
        # A second pool would compete for the cores with torch's threads, which spin after each operation.
        numba.config.THREADING_LAYER_PRIORITY = ["omp", "tbb", "workqueue"]  # type: ignore[attr-defined]
    torch_threads = torch.get_num_threads()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)  # An old TBB is passed over, with a warning.
        numba.get_num_threads()
    if torch.get_num_threads() != torch_threads:  # Starting sets the shared pool to all cores.
        torch.set_num_threads(torch_threads)
