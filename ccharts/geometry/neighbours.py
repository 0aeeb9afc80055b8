"""The samples that look alike, and how well a layout keeps them together."""

import numpy as np
import torch
from scipy import sparse
from scipy.spatial.distance import cdist

from ccharts.data.smoothing import TrackSmoother
from ccharts.data.stretches import Stretches
from ccharts.data.tracks import Steps

NEIGHBOURS = 10
JUDGED = 32
"""Columns of the descriptors on which the smoothing is chosen."""

BLOCK = 1024


def nearest(descriptors: np.ndarray, steps: Steps) -> np.ndarray:
    """[sample, k]: the rows of `descriptors` [sample, F] that are nearest to each, itself apart.

    They are smoothed along the `steps` first, by as much as best predicts hidden ones: a single reading of
    signal strength is mostly fading.
    """
    centred = np.nan_to_num(np.asarray(descriptors, float).reshape(len(descriptors), -1), posinf=0, neginf=0)
    centred = centred - centred.mean(0)
    if len(steps.start):
        smoother = TrackSmoother(Stretches(steps), order=1)
        centred = smoother(centred, smoother.best_width(centred[:, :: centred.shape[1] // JUDGED + 1]))
    points = torch.from_numpy(centred / (np.abs(centred).max() or 1.0)).float()
    found = []
    for start in range(0, len(points), BLOCK):
        distances = torch.cdist(points[start : start + BLOCK], points)
        distances.diagonal(start).fill_(torch.inf)
        found.append(distances.topk(min(NEIGHBOURS, len(points) - 1), largest=False).indices)
    return torch.cat(found).numpy()


def neighbour_mean(neighbours: np.ndarray) -> sparse.csr_array:
    """[sample, sample]: the operator that averages over each sample's `neighbours` [sample, k]."""
    count, k = neighbours.shape
    return sparse.csr_array(
        (np.full(count * k, 1 / k), neighbours.flatten(), np.arange(count + 1) * k), shape=(count, count)
    )


def cohesion(layout: np.ndarray, neighbours: np.ndarray, probes: np.ndarray) -> float:
    """The share of the `probes` that lie farther from a probe than its `neighbours` do: 1 at best, 0.5 by
    chance."""
    others = cdist(layout[probes], layout[probes])
    own = np.linalg.norm(layout[neighbours[probes]] - layout[probes, None], axis=-1)
    return float((others[:, None] > own[..., None]).mean())
