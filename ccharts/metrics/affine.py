"""The least-squares affine map from a chart to true positions, and the error that it leaves."""

import numpy as np

from ccharts.metrics.inputs import ArrayOrTensor, paired_points


def fit_affine(source: ArrayOrTensor, target: ArrayOrTensor) -> tuple[np.ndarray, np.ndarray]:
    """Float64 `matrix` [D, P] and `offset` [P] that minimise ‖source @ matrix + offset − target‖².

    `source` is [N, D] and `target` [N, P]. Directions in which `source` does not vary get no weight.
    """
    source, target = paired_points(source, target, ("source", "target"))
    (centred_source, source_mean), (centred_target, target_mean) = _centred(source), _centred(target)
    matrix = np.linalg.lstsq(centred_source, centred_target, rcond=None)[0]
    return matrix, target_mean - source_mean @ matrix


def mae_affine(positions: ArrayOrTensor, chart: ArrayOrTensor) -> float:
    """Mean distance from `positions` [N, P] to the affinely fitted chart [N, D], in the positions' unit.

    Example:
        >>> round(mae_affine([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 0], [2, 0], [1, 1], [3, 1]]), 6)  # sheared
        0.0
    """
    positions, chart = paired_points(positions, chart)
    positions, chart = _centred(positions)[0], _centred(chart)[0]
    matrix, offset = fit_affine(chart, positions)
    return float(np.hypot.reduce(chart @ matrix + offset - positions, axis=1, initial=0.0).mean())


def _centred(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Taking off one row first leaves a constant column exactly zero; its mean alone would leave a residue.
    shifted = points - points[0]
    mean = shifted.mean(axis=0)
    return shifted - mean, points[0] + mean
