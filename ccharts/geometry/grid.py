"""The best place for each sample on a grid. It needs no start, so it finds what a folded chart hides."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ccharts.geometry.evidence import Evidence
from ccharts.geometry.evidence.base import STUDENT_PEAK
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links
from ccharts.geometry.neighbours import neighbour_mean

CELLS = 1600

PULL = 0.05
"""Of an edge, relative to that of a sample's own links where they leave no doubt. Tuned on ray-traced streets."""

REACHES = ((), (), (6, 4, 2, 2))
"""For each pass, the distances in cells to which the neighbours narrow the choice, one after the other."""

EARLY = 0.02
"""How likely a blocked link is to arrive before the direct path could, relative to after it."""


class Grid(NamedTuple):
    """The centres `cells` [cell, 2] of squares of one `side`, in metres."""

    cells: np.ndarray
    side: float


def grid_around(installation: Installation, links: Links) -> Grid:
    """About `CELLS` squares over the receivers, and as far around them as transmitters are likely."""
    margin, lone = 2 * installation.radius or 1.0, not installation.radius
    if np.isfinite(links.delay).any():
        # Receivers that stand together say nothing of the size of the scene, but true delays do.
        near, far = np.nanquantile(links.delay, [0.1, 0.9])
        if lone or (near > margin and far < links.delay_period / 2):
            margin = max(1.2 * far, margin)
    low, high = installation.places.min(0) - margin, installation.places.max(0) + margin
    side = float(np.sqrt((high - low).prod() / CELLS))
    x, y = (np.arange(first, last + side, side) for first, last in zip(low, high, strict=True))
    cells = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    if lone and np.isfinite(installation.azimuth).all():
        # Nothing tells the front of a lone array from its back.
        cells = cells[
            (cells @ np.stack([np.cos(installation.azimuth), np.sin(installation.azimuth)]) > 0).any(1)
        ]
    return Grid(cells, side)


def grid_scores(evidence: list[Evidence], setup: np.ndarray, grid: Grid, samples: int) -> np.ndarray:
    """Float32 [sample, cell]: the nats that each cell explains, with errors widened to the size of a cell."""
    scores = np.zeros((samples, len(grid.cells)), np.float32)
    for term in evidence:
        scale, share = term.scale, term.direct_share
        for channel in np.unique(term.channel):
            own = np.flatnonzero(term.channel == channel)
            receivers = term.receivers[own[:1]]
            centre, east, north = (
                term.predict(term.sights(grid.cells + offset, setup, receivers), setup, receivers)
                for offset in ((0, 0), (grid.side / 2, 0), (0, grid.side / 2))
            )
            blur = np.median(np.hypot(east - centre, north - centre))
            width = np.hypot(scale[own], blur)
            odds = share[own] / (1 - share[own]) * STUDENT_PEAK / (width * term.chance[own])
            turns = (centre / term.period).astype("f4") - (term.value[own, None] / term.period).astype("f4")
            turns -= np.rint(turns)
            turns *= (term.period / width / 2).astype("f4")[:, None]
            spread = 1 + turns * turns
            direct = odds.astype("f4")[:, None] / (spread * spread * np.sqrt(spread))
            blocked = np.where(turns > 1, np.float32(EARLY), np.float32(1)) if term.blocked_is_late else 1
            scores[term.sample[own]] += term.share[own, None].astype("f4") * np.log(blocked + direct)
    return scores


def grid_layout(
    evidence: list[Evidence], setup: np.ndarray, grid: Grid, neighbours: np.ndarray
) -> np.ndarray:
    """[sample, 2]: samples that their links place for sure stay there, and draw their `neighbours`
    [sample, k] to the nearer of several places that fit, or to themselves where none does."""
    count = len(neighbours)
    edges = neighbour_mean(neighbours) * neighbours.shape[1]
    # An edge that only one of its ends sees is more often false.
    edges = edges.minimum(edges.T) + 0.05 * edges.maximum(edges.T)
    laplacian = PULL * (sparse.diags_array(edges.sum(1)) - edges)
    cells = (grid.cells / grid.side).astype(np.float32)
    squares = (cells**2).sum(1)
    evidence = [term.taught_by(term) for term in evidence]
    for reaches in REACHES:
        scores = grid_scores(evidence, setup, grid, count)
        odds = np.exp(np.maximum(scores - scores.max(1, keepdims=True), -30))
        layout = np.zeros((count, 2), np.float32)
        for reach in (None, *reaches):
            belief = odds
            if reach:
                nearness = (reach**2 + (layout**2).sum(1))[:, None] + squares - 2 * layout @ cells.T
                belief = odds / (nearness * nearness)
            moments = belief @ np.column_stack([cells, squares, np.ones_like(squares)])
            mean, square = moments[:, :2] / moments[:, 3:], moments[:, 2] / moments[:, 3]
            sureness = (1 + np.maximum(square - (mean**2).sum(1), 0)).astype(float) ** -2
            matrix = (laplacian + sparse.diags_array(sureness)).tocsr()
            rough = sparse.diags_array(1 / matrix.diagonal())
            for axis, values in enumerate(mean.T.astype(float)):
                layout[:, axis] = cg(matrix, sureness * values, values, rtol=1e-4, maxiter=300, M=rough)[0]
        points = grid.side * layout.astype(float)
        for term in evidence:
            term.settle(term.errors(points, setup))
    return points
