"""A start for the layout that is not twisted."""

import numpy as np
from scipy.spatial.distance import cdist

SPARE_DIMENSIONS = 2
ITERATIONS = 60
SQUEEZE = (0.02, 20.0)
"""The penalty on the spare coordinates at the first and last iteration, relative to the softest stiffness."""


def untwisted_start(
    distances: np.ndarray, weights: np.ndarray, landmarks: np.ndarray, chart_dim: int
) -> np.ndarray:
    """Points [N, `chart_dim`] for the `distances` and `weights` [L, N] from the `landmarks` [L].

    The landmarks are laid out by majorisation from classical scaling. They begin with spare coordinates, in
    which a part that lies mirrored can turn over, and lose them slowly. The other points start among them.
    """
    among, weight = (
        (part[:, landmarks] + part[:, landmarks].T).astype(np.float64) / 2 for part in (distances, weights)
    )
    squared = among**2
    values, vectors = np.linalg.eigh(
        (squared.mean(0) + squared.mean(0)[:, None] - squared - squared.mean()) / 2
    )
    points = (vectors * np.sqrt(values.clip(0)))[:, ::-1][:, : chart_dim + SPARE_DIMENSIONS]
    points = np.pad(points, [(0, 0), (0, chart_dim + SPARE_DIMENSIONS - points.shape[1])])

    np.fill_diagonal(weight, 0)
    stiffness, modes = np.linalg.eigh(np.diag(weight.sum(1)) - weight)
    stiffness, modes = stiffness[1:, None], modes[:, 1:]
    spare = np.arange(points.shape[1]) >= chart_dim

    def majorised(points: np.ndarray, penalty: np.ndarray | float) -> np.ndarray:
        pull = weight * among / (cdist(points, points) + 1e-9)
        return modes @ (modes.T @ (pull.sum(1)[:, None] * points - pull @ points) / (stiffness + penalty))

    for squeeze in np.geomspace(*SQUEEZE, ITERATIONS):
        points = majorised(points, squeeze * stiffness[0] * spare)
    points = points[:, :chart_dim]
    for _ in range(ITERATIONS // 2):
        points = majorised(points, 0.0)
    nearness = (distances.T + np.float32(0.02)) ** -6
    return nearness @ points / nearness.sum(1, keepdims=True)
