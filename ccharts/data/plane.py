"""The plane in which a 2-D chart lies, whichever axis of the user's coordinates is up."""

import numpy as np

FLATNESS = 0.25
"""Points lie in a plane if their spread across it is under this share of their smaller spread within it."""

MAX_TILT = np.radians(30)
"""A plane that is tilted less than this against two coordinate axes, such as a hillside, is theirs."""


def plane_axes(points: np.ndarray) -> np.ndarray:
    """[3, 3] orthonormal columns: two along the plane that `points` [point, 2 or 3] span, then the one up.

    They are x, y, z unless the points clearly span another plane: x, z, y where y is up.
    """
    axes = np.eye(3)
    known = points[np.isfinite(points).all(axis=1)]
    if points.shape[1] != 3 or len(known) < 3:
        return axes
    _, spreads, directions = np.linalg.svd(known - known.mean(axis=0), full_matrices=False)
    if spreads[2] >= FLATNESS * spreads[1] or spreads[1] <= 1e-6 * spreads[0]:
        return axes
    normal = directions[2]
    up = int(np.abs(normal).argmax())
    axes = axes[:, [*(axis for axis in range(3) if axis != up), up]]
    if abs(normal[up]) >= np.cos(MAX_TILT):
        return axes
    tilted, signs = np.linalg.qr(np.column_stack([normal * np.sign(normal[up]), axes[:, :2]]))
    return (tilted * np.sign(np.diag(signs)))[:, [1, 2, 0]]


def turn_upright(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """`points` [point, 3] along the `axes` of `plane_axes`. Points [point, 2] are in the plane already."""
    if points.shape[1] != 3:
        return points
    # An unknown coordinate must not spoil those to which it adds nothing.
    return np.where(axes != 0, points[:, :, None] * axes, 0).sum(axis=1)
