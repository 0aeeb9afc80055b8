"""From a dissimilarity to the matrix that a method fits: time fusion, geodesics, and their choice."""

import logging
from typing import NamedTuple

import numpy as np
import torch
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from ccharts.core.errors import UserError
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.distances.graphs.flatness import planar_stress
from ccharts.distances.graphs.landmarks import LandmarkPairwise
from ccharts.distances.graphs.neighbour_graph import Skeleton, neighbour_graph
from ccharts.distances.pairs import DirectPairwise, Pairwise, StoredPairwise
from ccharts.distances.time_fusion import FusedPairwise, time_bound
from ccharts.features.base import Features

__all__ = ["DirectPairwise", "Pairwise", "pairwise"]

logger = logging.getLogger(__name__)

NEIGHBOURS = 20
PROBES = 256

FLAT = 0.01
"""A planar stress under this, a misfit of a tenth, is good enough: lower is no longer better."""

STRESS_MARGIN = 1.5
"""A refinement gives way to a later one only if its planar stress is this many times as high."""


class Refinement(NamedTuple):
    fuse_time: bool
    neighbours: int
    sceptical: bool = False

    def __str__(self) -> str:
        graph = f"geodesics over {self.neighbours} neighbours" + (
            " (doubtful edges lengthened)" * self.sceptical
        )
        return f"{graph if self.neighbours else 'direct'}, {'with' if self.fuse_time else 'without'} time"


@torch.no_grad()
def pairwise(dissimilarity: Dissimilarity, dataset: CsiDataset, features: Features) -> Pairwise:
    """The dissimilarities among all samples of `dataset`. Both modules are fitted already."""
    direct, skeleton = measure(dissimilarity, dataset, features)
    if skeleton is None:
        return direct
    geodesics = skeleton.graph.geodesics().to(dataset.device)
    if skeleton.node_of is not None:
        return StoredPairwise(geodesics, skeleton.node_of.to(dataset.device))
    return LandmarkPairwise(direct, len(dataset), skeleton.nodes.to(dataset.device), geodesics)


@torch.no_grad()
def measure(
    dissimilarity: Dissimilarity, dataset: CsiDataset, features: Features
) -> tuple[Pairwise, Skeleton | None]:
    """The direct dissimilarities, and the graph along which to measure instead, if the settings ask for one."""
    direct = dissimilarity.direct(dataset, features)
    skeleton = dissimilarity.own_skeleton(dataset, direct)
    if skeleton is None:
        direct, skeleton = _refine(dissimilarity, dataset, direct)
    if skeleton is not None and skeleton.graph.components > 1:
        logger.warning(
            f"The neighbour graph has {skeleton.graph.components} separate components, joined where they are most "
            "alike. Their placement is uncertain; a larger dissimilarity.neighbours may connect them."
        )
    return direct, skeleton


def _refine(
    dissimilarity: Dissimilarity, dataset: CsiDataset, direct: Pairwise
) -> tuple[Pairwise, Skeleton | None]:
    timed = bool(dissimilarity.fuse_time) and len(dataset.steps.start) > 0
    if dissimilarity.fuse_time is True and not timed:
        raise UserError(
            "dissimilarity.fuse_time=true needs samples that follow one another; "
            "give time or track, or set it to auto or false."
        )
    if not timed and not dissimilarity.neighbours:
        return direct, None

    nodes = dataset.spread(dissimilarity.landmarks).to(dataset.device)
    distances, kept, node_of = _merge_duplicates(direct.among(nodes).cpu())
    nodes = nodes[kept.to(nodes.device)]
    if len(nodes) == 1:
        return direct, None
    radius = distances.topk(min(NEIGHBOURS + 1, len(nodes) // 2 + 1), largest=False).values[:, -1].median()
    bound = time_bound(direct, dataset.steps, len(dataset), float(radius), dataset.device) if timed else None
    matrices = {False: distances}
    if bound is not None:
        matrices[True] = torch.minimum(distances, bound.block(nodes, nodes).cpu())

    chosen = _choose(_candidates(dissimilarity, bound is not None), matrices)
    if not chosen.neighbours:
        return (FusedPairwise(direct, bound) if bound is not None and chosen.fuse_time else direct), None
    graph = neighbour_graph(matrices[chosen.fuse_time], chosen.neighbours, sceptical=chosen.sceptical)
    return direct, Skeleton(nodes.cpu(), graph, node_of if len(dataset) <= dissimilarity.landmarks else None)


def _merge_duplicates(distances: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The matrix of the distinct samples, their rows in `distances` [M, M], and each row's place among them.

    Left in, duplicates would use up one another's neighbours.
    """
    _, labels = connected_components(csr_array((distances == 0).numpy()), directed=False)
    kept = torch.from_numpy(np.unique(labels, return_index=True)[1])
    distinct = distances if len(kept) == len(distances) else distances[kept][:, kept]
    return distinct, kept, torch.from_numpy(labels).long()


def _candidates(dissimilarity: Dissimilarity, timed: bool) -> list[Refinement]:
    """What the settings allow, the preferred first."""
    fusions = [True, False] if timed and dissimilarity.fuse_time == "auto" else [timed]
    if dissimilarity.neighbours == "auto":
        graphs = [(0, False), (NEIGHBOURS, False), (NEIGHBOURS // 2, True)]
    else:
        graphs = [(dissimilarity.neighbours, False)]
    return [Refinement(fusion, *graph) for graph in graphs for fusion in fusions]


def _choose(candidates: list[Refinement], matrices: dict[bool, Tensor]) -> Refinement:
    """The first candidate that is flat, or else about as flat as the best. `matrices` is keyed by fusion."""
    if len(candidates) == 1:
        return candidates[0]
    probes = np.random.default_rng(0).permutation(len(matrices[False]))[:PROBES]
    stress = {}
    for candidate in candidates:
        matrix = matrices[candidate.fuse_time]
        if candidate.neighbours:
            rows = neighbour_graph(matrix, candidate.neighbours, sceptical=candidate.sceptical).geodesics(
                probes
            )
        else:
            rows = matrix[probes]
        stress[candidate] = planar_stress(rows[:, probes])
        logger.debug("%s: planar stress %.4f", candidate, stress[candidate])
        if stress[candidate] <= FLAT:
            break
    enough = max(FLAT, STRESS_MARGIN * min(stress.values()))
    chosen = next(candidate for candidate, value in stress.items() if value <= enough)
    logger.info("Dissimilarity: %s (planar stress %.3f).", chosen, stress[chosen])
    return chosen
