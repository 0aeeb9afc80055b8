"""Samples that lost a link take after their neighbours on the track.

Features estimate a lost link from the sample's other links, which fails where those hear only noise.
"""

import numpy as np
import torch
from scipy.sparse import csr_array, diags_array
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.data.stretches import Stretches
from ccharts.features.missing.base import finite_entries

LAGS = (-3, -2, -1, 1, 2, 3)


def bridged(features: Tensor, dataset: CsiDataset, stretches: Stretches) -> Tensor:
    """`features` [sample, ·], each drawn to those around it by the share of its signal that was lost."""
    if dataset.shape.arrays == 1:
        return features
    amplitude = dataset.map(lambda csi: finite_entries(csi).abs().mean((1, 3, 4, 5))).double().cpu().numpy()
    if (heard := amplitude > 0).all():
        return features
    around = _around(stretches, len(dataset))
    # A link that the neighbours lack too is blocked, and is not missed.
    missed = ~heard * (around @ amplitude)
    trust = (amplitude.sum(1) / (amplitude + missed).sum(1).clip(1e-300)) ** 2
    own = features.cpu().numpy()
    weights = around @ diags_array(trust**2)
    total = weights.sum(1)[:, None]
    pull = (1 - trust[:, None]) / total.clip(1e-12)
    return torch.from_numpy(own + pull * (weights @ own - total * own)).to(features)


def _around(stretches: Stretches, size: int) -> csr_array:
    """[sample, sample]: the weights of a mean over the few samples before and after, on the same stretch."""
    count = len(stretches.samples)
    here, lag = (part.ravel() for part in np.meshgrid(np.arange(count), LAGS))
    there = (here + lag).clip(0, count - 1)
    same = (there == here + lag) & (stretches.stretch[here] == stretches.stretch[there])
    weights = 1 / np.square(lag[same]) / (1 / np.square(LAGS)).sum()
    return csr_array((weights, (stretches.samples[here[same]], stretches.samples[there[same]])), (size, size))
