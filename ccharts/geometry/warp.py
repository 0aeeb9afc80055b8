"""Smooth maps of a chart: an affine part, and a bend that costs the more the sharper it is."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ccharts.geometry.fitting import newton_step

KNOTS = 40

BEND = 0.2
"""How far a chart is expected to be off its best affine map, as a share of its radius."""


def radius(points: np.ndarray) -> float:
    """The RMS distance of [N, 2] from their mean."""
    return float(np.sqrt(points.var(0).sum()))


def standardised(chart: np.ndarray) -> np.ndarray:
    centred = chart - chart.mean(0)
    return centred / (radius(centred) or 1.0)


def matern(first: np.ndarray, second: np.ndarray, length: float) -> np.ndarray:
    """[first, second]: the correlation of a once-differentiable random field."""
    distance = np.sqrt(3) * cdist(first, second) / length
    return (1 + distance) * np.exp(-distance)


def farthest_points(points: np.ndarray, count: int) -> np.ndarray:
    """Indices of `count` points that cover the others evenly."""
    chosen, gap = [0], np.full(len(points), np.inf)
    for _ in range(min(count, len(points)) - 1):
        gap = np.minimum(gap, ((points - points[chosen[-1]]) ** 2).sum(1))
        chosen.append(int(gap.argmax()))
    return np.array(chosen)


def field_basis(points: np.ndarray, knots: np.ndarray, length: float) -> np.ndarray:
    """[point, function]. With standard normal coefficients, a `matern` field that is exact at the `knots`."""
    values, vectors = np.linalg.eigh(matern(knots, knots, length))
    kept = values > 1e-9
    return matern(points, knots, length) @ (vectors[:, kept] / np.sqrt(values[kept]))


def warp_basis(chart: np.ndarray) -> np.ndarray:
    """[sample, function]: 1, the standardised chart, then bends whose coefficients are standard normal."""
    chart = standardised(chart)
    bends = field_basis(chart, chart[farthest_points(chart, KNOTS)], 1.0)
    affine = np.column_stack([np.ones(len(chart)), chart])
    return np.column_stack([affine, bends - affine @ np.linalg.lstsq(affine, bends, rcond=None)[0]])


@dataclass(frozen=True)
class Warp:
    """points = `basis` [sample, function] · coefficients [function, 2], in a scene of `size` metres.

    The coefficients are expected at `rest`, the affine ones to within `affine_slack` times the size.
    """

    basis: np.ndarray
    size: float
    rest: np.ndarray | float = 0.0
    affine_slack: float = 5.0

    def held(self, coefficients: np.ndarray, slack: float) -> "Warp":
        return replace(self, rest=coefficients, affine_slack=slack)

    def affine(self) -> "Warp":
        return replace(self, basis=self.basis[:, :3])

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The coefficients that come closest to `points` [sample, 2], without sharp bends."""
        ridge = np.diag(self._stiffness * len(points) * (0.02 * self.size) ** 2)
        return np.linalg.solve(self.basis.T @ self.basis + ridge, self.basis.T @ points)

    @property
    def _stiffness(self) -> np.ndarray:
        return np.where(np.arange(self.basis.shape[1]) < 3, self.affine_slack, BEND) ** -2 / self.size**2

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        return self.basis @ coefficients

    def cost(self, coefficients: np.ndarray) -> float:
        return float(self._stiffness @ ((coefficients - self.rest) ** 2).sum(1) / 2)

    def step(
        self, coefficients: np.ndarray, curvature: sparse.csr_array, gradient: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        free, moved = coefficients.size, 2 * len(self.basis)
        unknowns = len(gradient) - moved
        chain = np.zeros((len(gradient), free + unknowns))
        chain[0:moved:2, 0:free:2] = chain[1:moved:2, 1:free:2] = self.basis
        chain[moved:, free:] = np.eye(unknowns)
        matrix, pull = chain.T @ (curvature @ chain), chain.T @ gradient
        stiffness = np.repeat(self._stiffness, 2)
        matrix[np.arange(free), np.arange(free)] += stiffness
        pull[:free] += stiffness * (coefficients - self.rest).ravel()
        step = newton_step(matrix, pull)
        return step[:free].reshape(-1, 2), step[free:]
