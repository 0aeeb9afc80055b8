"""The terms that a layout of free points adds up, and their minimum."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ccharts.losses.kernels.landmark_loops import landmark_stress


class PointTerm(Protocol):
    stiffness: np.ndarray
    """[N]: about the second derivative by each point."""

    def __call__(self, points: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and its gradient at `points` [N, D']."""


class LandmarkStress:
    """½ Σ w (‖z_l − z_n‖ − D)² over the `landmarks` [L] and all points; `distances` and `weights` are [L, N]."""

    def __init__(self, landmarks: np.ndarray, distances: np.ndarray, weights: np.ndarray) -> None:
        self.landmarks = landmarks.astype(np.int64)
        self.distances, self.weights = (
            np.ascontiguousarray(part, np.float32) for part in (distances, weights)
        )
        self.stiffness = weights.sum(0, dtype=np.float64)
        self.stiffness[landmarks] += weights.sum(1)

    def __call__(self, points: np.ndarray) -> tuple[float, np.ndarray]:
        axes = np.ascontiguousarray(points.T, np.float32)
        value, gradient = landmark_stress(axes, self.landmarks, self.distances, self.weights)
        return value, gradient.T


class Roughness:
    """½ Σ w ‖(R z)_row‖² for `differences` R [row, N] along the tracks and `weights` [row]."""

    def __init__(self, differences: csr_array, weights: np.ndarray) -> None:
        self.matrix = csr_array(differences.T @ differences.multiply(weights[:, None]))
        self.stiffness = self.matrix.diagonal()

    def __call__(self, points: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = self.matrix @ points
        return float((gradient * points).sum() / 2), gradient


def minimise(terms: Sequence[PointTerm], start: np.ndarray, iterations: int) -> np.ndarray:
    """L-BFGS on the sum of `terms` from `start` [N, D'], with each point scaled by its stiffness."""
    scale = np.sum([term.stiffness for term in terms], axis=0)[:, None] ** -0.5

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = zip(*(term(flat.reshape(start.shape) * scale) for term in terms), strict=True)
        return sum(values), (sum(gradients) * scale).ravel()

    options = {"maxiter": iterations, "maxcor": 6, "ftol": 1e-7, "gtol": 0}
    found = minimize(objective, (start / scale).ravel(), jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(start.shape) * scale
