"""Graphs of samples whose paths are alike, along which evidence and positions spread."""

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ccharts.features.multilateration.arrivals import UNLIKE, Arrivals, unlikeness

NEAREST = 9
BLOCK_ROWS = 128
DIFFUSION_STEPS = 20

ONE_LINK = 0.3
"""The weight of an edge between samples that agree at one array, beside one between those that do at all."""


class Neighbours:
    """Each sample's `nearest` [sample, neighbour], itself among them, by the paths at all arrays."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.arrivals = arrivals
        signatures, heard = torch.from_numpy(arrivals.signatures).float(), torch.from_numpy(arrivals.heard)
        signatures = signatures - signatures.mean(0)
        blocked = torch.from_numpy(arrivals.blocked)
        blocks = zip(signatures.split(BLOCK_ROWS), heard.split(BLOCK_ROWS), strict=True)
        found = [
            unlikeness(*block, signatures, heard, blocked).topk(NEAREST, largest=False).indices
            for block in blocks
        ]
        self.nearest = torch.cat(found).numpy()
        self.edges = self._graph(np.arange(len(heard)), self.nearest, np.ones(self.nearest.shape))
        # A sample that lost a link listens to fuller ones, though they do not count it among their nearest.
        lossy = sparse.diags_array((~heard & ~blocked & heard.any(0)).any(1).double().numpy())
        mutual = self.edges.multiply(self.edges.T).maximum(lossy @ self.edges)
        self.mutual = mutual.maximum(sparse.eye_array(len(heard))).tocsr()

    def smooth(self, evidence: np.ndarray) -> np.ndarray:
        """`evidence` [sample, candidate], averaged over the surroundings of each sample."""
        degree = self.mutual.sum(1)[:, None]
        for _ in range(DIFFUSION_STEPS):
            evidence = self.mutual @ evidence / degree
        return evidence

    def medoid(self, places: np.ndarray) -> np.ndarray:
        """[sample]: the most central of the neighbours' `places` [sample]."""
        around = places[self.nearest]
        return around[np.arange(len(places)), abs(around[:, :, None] - around[:, None]).sum(2).argmin(1)]

    def interpolate(self, places: np.ndarray, known: np.ndarray) -> np.ndarray:
        """`places` [sample], with each that is not `known` at the mean of its neighbours."""
        weights = self.mutual + 0.05 * self.edges
        for signatures, heard in zip(
            self.arrivals.signatures.swapaxes(0, 1), self.arrivals.heard.T, strict=True
        ):
            if len(rows := np.flatnonzero(heard)) >= NEAREST:
                distances, nearest = KDTree(signatures[rows]).query(signatures[rows], NEAREST)
                weights = weights + self._graph(rows, rows[nearest], ONE_LINK * (distances < UNLIKE / 2))
        weights = (weights + weights.T).tocsr()[~known]
        # A faint pull to the centre settles groups that touch no known sample.
        system = sparse.diags_array(weights.sum(1) + 1e-4) - weights[:, ~known]
        pull = weights[:, known] @ places[known] + 1e-4 * places[known].mean()
        filled = places.copy()
        if not known.all():
            filled[~known] = spsolve(system.tocsc().astype(complex), pull)
        return filled

    def _graph(self, rows: np.ndarray, nearest: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        size = len(self.arrivals.heard)
        return sparse.csr_array((weights.ravel(), (rows.repeat(NEAREST), nearest.ravel())), (size, size))
