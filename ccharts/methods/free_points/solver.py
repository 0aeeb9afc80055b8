"""From dissimilarities to free points."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ccharts.core.errors import UserError, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.data.smoothing import derivative
from ccharts.data.stretches import Stretches
from ccharts.distances.base import Dissimilarity
from ccharts.distances.pairs import Pairwise
from ccharts.distances.pairwise import measure
from ccharts.features.base import Features
from ccharts.losses.kernels.landmark_loops import path_lengths
from ccharts.losses.temporal import Alpha, check_alpha, step_weights
from ccharts.methods.free_points.start import untwisted_start
from ccharts.methods.free_points.terms import LandmarkStress, PointTerm, Roughness, minimise

# Lengths are in units of the mean dissimilarity. All were tuned on simulated walks.
ITERATIONS = 40
CORNER_ROUNDS = 2
CORNER_HOPS = 6

NOISE_FLOOR = 0.1
"""Distances shorter than this are about equally uncertain."""

JUMP = 0.05
"""A change of velocity of more than this in one step is no acceleration but a jump, and is let go."""

ZIGZAG = 0.9
"""A path is bent only if it is straight to less than this. Above, it is the zigzag of any graph."""


@dataclass(frozen=True)
class FreePoints:
    """The `points` [M, D'] of the samples `nodes` [M], and the direct dissimilarities among all samples."""

    nodes: np.ndarray
    points: np.ndarray
    direct: Pairwise


@dataclass(frozen=True)
class Solver:
    """Minimises stress against a few landmarks, plus penalties along the tracks, in linear time.

    The attributes are the settings of `Layout`, and the number of landmarks from which distances are taken.
    """

    chart_dim: int = 2
    weight_exponent: float = 1.0
    alpha: Alpha = 0.0
    acceleration: float = 10.0
    corners: float = 0.5
    seed: int = 0
    sources: int = 256

    def __post_init__(self) -> None:
        check_number("method.weight_exponent", self.weight_exponent, 0)
        check_alpha(self.alpha)
        check_number("method.acceleration", self.acceleration, 0)
        check_number("method.corners", self.corners, 0)
        if self.corners > 1:
            raise UserError(f"method.corners={self.corners} is not allowed; give a number from 0 to 1.")

    def __call__(self, dissimilarity: Dissimilarity, dataset: CsiDataset, features: Features) -> FreePoints:
        """Lay out at most about `dissimilarity.landmarks` samples. Both modules are fitted already."""
        direct, skeleton = measure(dissimilarity, dataset, features)
        nodes = (dataset.spread(dissimilarity.landmarks) if skeleton is None else skeleton.nodes).numpy()
        sources = np.sort(np.random.default_rng(self.seed).permutation(len(nodes))[: self.sources])
        if skeleton is None:
            index, predecessors = torch.as_tensor(nodes, device=dataset.device), None
            distances = direct.block(index[sources], index).cpu().numpy()
        else:
            distances, predecessors = dijkstra(
                skeleton.graph.edges, indices=sources, return_predecessors=True
            )
        unit = float(distances.mean(dtype=np.float64))
        if not 0 < unit < np.inf:
            raise UserError("The samples do not differ under these features and dissimilarity; try others.")
        distances = (distances / unit).astype(np.float32)

        # A geodesic is a sum of many uncertain edges, so its variance, the inverse of its weight, grows with it.
        weights = (distances + np.float32(NOISE_FLOOR)) ** np.float32(-self.weight_exponent)
        weights /= weights.sum(0).mean()
        stress = LandmarkStress(sources, distances, weights)
        points = minimise(
            [stress], untwisted_start(distances, weights, sources, self.chart_dim), ITERATIONS // 3
        )
        along_tracks = self._track_terms(dataset.subset(nodes), points)
        points = minimise([stress, *along_tracks], points, ITERATIONS)
        if predecessors is not None and self.corners:
            order = np.argsort(distances, axis=1)
            for _ in range(CORNER_ROUNDS):
                shortened = distances * self._straightness(points, sources, predecessors, order)
                points = minimise(
                    [LandmarkStress(sources, shortened, weights), *along_tracks], points, ITERATIONS // 3
                )
        return FreePoints(nodes, (points - points.mean(0)) * unit, direct)

    def _straightness(
        self, points: np.ndarray, sources: np.ndarray, predecessors: np.ndarray, order: np.ndarray
    ) -> np.ndarray:
        """[L, N]: how much shorter the straight line is on the chart than the path that a geodesic takes.

        Asking for the whole geodesic as a straight line would straighten every corner. This measures it along
        its path on the chart instead (after Euchner, Stephan and ten Brink, arXiv 2412.01715).
        """
        along_path = path_lengths(points, predecessors, order, CORNER_HOPS)
        straight = (cdist(points[sources], points) + 1e-9) / (along_path + 1e-9)
        return np.minimum(straight / ZIGZAG, 1) ** self.corners

    def _track_terms(self, nodes: CsiDataset, points: np.ndarray) -> list[PointTerm]:
        steps, terms = nodes.steps, list[PointTerm]()
        if not len(steps.start):
            return terms
        stretches = Stretches(steps)
        places = np.arange(len(stretches.samples))
        to_places = csr_array((np.ones(len(places)), (places, stretches.samples)), (len(places), len(points)))
        if self.acceleration:
            bends = csr_array(derivative(stretches, 2) @ to_places)
            sizes = np.linalg.norm(bends @ points, axis=1)
            terms.append(Roughness(bends, self.acceleration / (1 + (sizes / JUMP) ** 2) ** 2))
        alpha = step_weights(self.alpha, steps).double().numpy()
        if alpha.any():
            terms.append(Roughness(csr_array(derivative(stretches, 1) @ to_places), alpha))
        return terms
