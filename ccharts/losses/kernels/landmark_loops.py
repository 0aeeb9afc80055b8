"""The compiled loops of a layout from the distances to a few landmarks."""

import numpy as np

from ccharts.core.jit import compiled


@compiled(fastmath=True)
def landmark_stress(
    axes: np.ndarray, landmarks: np.ndarray, distances: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """½ Σ w (‖z_l − z_n‖ − D)² and its gradient by `axes` [D', N]. `distances` and `weights` are float32 [L, N]."""
    size = axes.shape[1]
    gradient, pull, total = np.zeros_like(axes), np.empty(size, np.float32), 0.0
    for row in range(len(landmarks)):
        pull[:] = 1e-12
        for axis in range(len(axes)):
            origin = axes[axis, landmarks[row]]
            for n in range(size):
                pull[n] += (axes[axis, n] - origin) * (axes[axis, n] - origin)
        stress = np.float32(0)
        for n in range(size):
            length = np.sqrt(pull[n])
            misfit = length - distances[row, n]
            stress += weights[row, n] * misfit * misfit
            pull[n] = weights[row, n] * misfit / length
        total += float(stress)
        for axis in range(len(axes)):
            origin, reaction = axes[axis, landmarks[row]], np.float32(0)
            for n in range(size):
                force = pull[n] * (axes[axis, n] - origin)
                gradient[axis, n] += force
                reaction += force
            gradient[axis, landmarks[row]] -= reaction
    return total / 2, gradient


@compiled()
def path_lengths(points: np.ndarray, predecessors: np.ndarray, order: np.ndarray, hops: int) -> np.ndarray:
    """[L, N] lengths among `points` [N, D'] of the shortest paths, with a corner at every `hops`-th node.

    `predecessors` [L, N] are negative at the landmarks, and `order` [L, N] has each node after its predecessor.
    """
    lengths = np.zeros(predecessors.shape, np.float32)
    for row in range(len(predecessors)):
        for node in order[row]:
            corner = node
            for _ in range(hops):
                if predecessors[row, corner] >= 0:
                    corner = predecessors[row, corner]
            squared = 0.0
            for axis in range(points.shape[1]):
                squared += (points[node, axis] - points[corner, axis]) ** 2
            lengths[row, node] = lengths[row, corner] + np.sqrt(squared)
    return lengths
