"""The chart's own term for free points: neighbours keep their offsets, and tracks bend gently."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ccharts.data.tracks import Steps
from ccharts.geometry.fitting import INDEPENDENT_SAMPLES

TRACK_SLACK = 0.15
"""The change from one step to the next, as a share of a step. From 0.1 to 0.3 did alike on ray-traced walks."""


class Springs(NamedTuple):
    """loss = Σ 3 log(1 + ‖`operator` @ points − `rest`‖² / 4): Student's t, so that a false one lets go.

    `operator` is [spring, sample] and `rest` [spring, 2], both in units of each spring's expected error.
    """

    operator: sparse.csr_array
    rest: np.ndarray

    def strain(self, points: np.ndarray) -> np.ndarray:
        return self.operator @ points - self.rest

    def loss(self, points: np.ndarray) -> float:
        return float(3 * np.log1p((self.strain(points) ** 2).sum(1) / 4).sum())

    def linearised(self, points: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The curvature [sample, sample] of a bound on the loss, and the gradient [sample, 2]."""
        strain = self.strain(points)
        weighted = self.operator.T @ sparse.diags_array(6 / (4 + (strain**2).sum(1)))
        return (weighted @ self.operator).tocsr(), weighted @ strain


def _operator(columns: np.ndarray, values: np.ndarray, samples: int) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), samples))


def neighbour_springs(layout: np.ndarray, neighbours: np.ndarray, slack: float) -> Springs:
    """Each sample keeps its offset in `layout` [sample, 2] to its `neighbours` [sample, k], to within `slack`
    times that offset plus the typical one."""
    pairs = np.stack(np.broadcast_arrays(np.arange(len(layout))[:, None], neighbours), axis=-1).reshape(-1, 2)
    lengths = np.linalg.norm(layout[pairs[:, 0]] - layout[pairs[:, 1]], axis=1)
    typical = max(np.median(lengths), 0.01 * layout.std(0).max(), 1e-9)
    operator = _operator(pairs, np.array([1.0, -1.0]) / (slack * (lengths + typical))[:, None], len(layout))
    return Springs(operator, operator @ layout)


def tethers(layout: np.ndarray, slack: float) -> Springs:
    """Each sample stays within about `slack` metres of its place in `layout` [sample, 2]."""
    return Springs(sparse.eye_array(len(layout), format="csr") / slack, layout / slack)


def track_springs(layout: np.ndarray, steps: Steps, size: float) -> Springs:
    """From one step to the next, the way made changes by a small share of a step in `layout` [sample, 2].

    The `size` of the scene, in metres, keeps the springs finite for transmitters at rest.
    """
    strides = np.linalg.norm(layout[steps.end] - layout[steps.start], axis=1)
    # A mean, since the median is 0 for one who mostly stands; clipped, since a torn chart has jumps.
    stride = strides.clip(max=np.quantile(strides, 0.9)).mean() if len(strides) else 0.0
    slack = TRACK_SLACK * max(stride, 1e-4 * size, 1e-9)
    first = np.flatnonzero(steps.end[:-1] == steps.start[1:])
    timed = steps.seconds[steps.seconds > 0]
    # Bursts of packets would otherwise make springs of any stiffness.
    ticks = np.maximum(steps.seconds / (np.mean(timed) if len(timed) else 1.0), 0.2)
    before, after = ticks[first], ticks[first + 1]
    values = np.stack([1 / before, -1 / before - 1 / after, 1 / after], axis=1)
    values /= slack * np.sqrt((before + after) / 2)[:, None]
    columns = np.stack([steps.start[first], steps.end[first], steps.end[first + 1]], axis=1)
    return Springs(_operator(columns, values, len(layout)), np.zeros((len(first), 2)))


@dataclass(frozen=True)
class Mesh:
    """Free points, which are their own coefficients, held by springs.

    The set-up stays as it is: free points could follow any error in it.
    """

    chart: Springs
    tracks: Springs

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def cost(self, coefficients: np.ndarray) -> float:
        loss = self.chart.loss(coefficients) + self.tracks.loss(coefficients)
        return loss * INDEPENDENT_SAMPLES / len(coefficients)

    def step(
        self, coefficients: np.ndarray, curvature: sparse.csr_array, gradient: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        moved, share = coefficients.size, INDEPENDENT_SAMPLES / len(coefficients)
        across, across_pull = self.chart.linearised(coefficients)
        along, along_pull = self.tracks.linearised(coefficients)
        pull = gradient[:moved] / share + (across_pull + along_pull).ravel()
        least = 1e-6 * across.diagonal().mean() * sparse.eye_array(len(coefficients))
        local = curvature[:moved, :moved] / share + sparse.kron(along + least, sparse.eye_array(2))
        matrix = (local + sparse.kron(across, sparse.eye_array(2))).tocsr()
        # Without the edges across tracks the system is banded, so its factors are linear in the samples.
        banded = splu((local + sparse.diags_array(np.repeat(across.diagonal(), 2))).tocsc())
        step = cg(matrix, pull, rtol=1e-3, maxiter=60, M=LinearOperator(matrix.shape, banded.solve))[0]
        return -step.reshape(-1, 2), np.zeros(len(gradient) - moved)
