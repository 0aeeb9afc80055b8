"""Laying out new samples together with remembered ones, in the frame that those have."""

import copy

import numpy as np
from scipy.interpolate import RBFInterpolator
from torch import Tensor

from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.distances.euclidean import Euclidean
from ccharts.features.base import Features
from ccharts.methods.free_points.solver import Solver
from ccharts.methods.free_points.spreading import spread_to
from ccharts.methods.memory import Memory
from ccharts.metrics import fit_affine

WARP_POINTS = 400
WARP_STIFFNESS = 1.0


class _Given(Features):
    """For a dataset whose "CSI" is feature vectors already."""

    def forward(self, csi: Tensor) -> Tensor:
        return self.extract(csi)

    def extract(self, csi: Tensor) -> Tensor:
        return csi[..., 0].flatten(1)


def join(memory: Memory, new: Memory, solver: Solver, dissimilarity: Dissimilarity) -> np.ndarray:
    """Points [new, D'] for the samples of `new`, whose own points are not used, in the frame of `memory`."""
    both = memory.joined(new)
    dataset = CsiDataset(
        CsiData(both.inputs[:, None, None, :, None].astype(np.complex64), None, both.time, both.track)
    )
    if dissimilarity.reads_csi() or not len(dataset.steps.start):
        dissimilarity = Euclidean(dissimilarity.fuse_time and "auto", dissimilarity.neighbours)
    dissimilarity, features = copy.deepcopy(dissimilarity).cpu(), _Given()
    dissimilarity.landmarks = max(dissimilarity.landmarks, len(dataset))
    found = solver(dissimilarity.fit(dataset, features), dataset, features)
    old, points = np.split(spread_to(np.arange(len(dataset)), found, dataset), [len(memory.points)])
    return bend(old, memory.points, points, solver.seed)


def bend(source: np.ndarray, target: np.ndarray, points: np.ndarray, seed: int) -> np.ndarray:
    """`points` under the smooth map that takes `source` [kept, D'] to `target` [kept, D']."""
    matrix, offset = fit_affine(source, target)
    source, points = source @ matrix + offset, points @ matrix + offset
    chosen = np.random.default_rng(seed).permutation(len(source))[:WARP_POINTS]
    radius = max(float(np.sqrt(target.var(0).sum())), 1e-30)
    # This kernel fades with distance, so new ground far from the old keeps its own shape.
    warp = RBFInterpolator(
        source[chosen],
        (target - source)[chosen],
        smoothing=WARP_STIFFNESS,
        kernel="inverse_multiquadric",
        epsilon=4 / radius,
        degree=0,
    )
    return points + warp(points)
