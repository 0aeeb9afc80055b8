"""A layout from power with no model of the path loss: each sample lies among the receivers that hear it best."""

import numpy as np

from ccharts.geometry.neighbours import neighbour_mean

SHARPNESS_DB = 5.0
"""A receiver that hears this much better weighs ten times as much. From 4 to 7 did alike on measured data."""


def excess_power(power: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """[sample, array]: `power` in dB over each receiver's median, which takes out its gain, averaged over
    `neighbours` [sample, k] against fading. NaN where none of them is heard."""
    heard = np.isfinite(power)
    medians = [
        np.median(column[mask]) if mask.any() else 0 for column, mask in zip(power.T, heard.T, strict=True)
    ]
    excess = np.where(heard, power - medians, 0)
    mean = neighbour_mean(neighbours)
    total, count = (
        mean @ (mean @ values) for values in (excess.clip(*np.percentile(excess, [0.1, 99.9])), heard)
    )
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def _weights(excess: np.ndarray) -> np.ndarray:
    level = np.nan_to_num(excess, nan=-1e3)
    return 10 ** (np.maximum(level - level.max(1, keepdims=True), -50) / SHARPNESS_DB)


def centroids(excess: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[sample, 2]: the mean of the receivers' `places` [array, 2], weighted by `excess` [sample, array]."""
    weights = _weights(excess)
    return weights @ places / weights.sum(1, keepdims=True)


def falls_with_distance(excess: np.ndarray, places: np.ndarray) -> float:
    """The mean correlation of a receiver's power with its nearness to the centroids of the other receivers."""
    weights, correlations = _weights(excess), []
    moments, totals = weights @ places, weights.sum(1, keepdims=True)
    for place, weight, power in zip(places, weights.T, excess.T, strict=True):
        others = (moments - weight[:, None] * place) / np.maximum(totals - weight[:, None], 1e-12)
        heard = np.isfinite(power)
        distance = np.linalg.norm(others[heard] - place, axis=1)
        if heard.sum() > 10 and distance.std() > 0 and power[heard].std() > 0:
            correlations.append(-np.corrcoef(distance, power[heard])[0, 1])
    return float(np.mean(correlations)) if correlations else 0.0
