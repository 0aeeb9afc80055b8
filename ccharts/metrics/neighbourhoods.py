"""Trustworthiness and continuity (Venna and Kaski, 2001).

    TW_i = 1 − 2 / (K (2N − 3K − 1)) · Σ_j max(r(i, j) − K, 0)

where j runs over the K nearest neighbours of i in the chart, and r(i, j) is the rank of j among the
neighbours of i in the reference, counted from 1. CT_i is the same with the two spaces exchanged.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ccharts.core.errors import UserError, check_integer
from ccharts.metrics.inputs import (
    ArrayOrTensor,
    as_dissimilarities,
    as_points,
    check_finite,
    check_same_length,
    paired_points,
)
from ccharts.metrics.parallel_rows import map_blocks
from ccharts.metrics.ranking import Ranking, cross_ranks, sorted_penalties
from ccharts.metrics.sampling import EXACT_LIMIT, QUERIES, choose_queries, standard_error
from ccharts.metrics.spaces import MatrixSpace, PointSpace, Space

COMPILED_PAIRS = 60_000_000
"""From this many pairs of a query and a sample, counting repays the second that Numba takes to start."""


@dataclass(frozen=True, eq=False)
class NeighbourhoodScores:
    """Both measures at one K. The arrays have one entry per query point, which is every point if exact."""

    k: int
    trustworthiness: float
    continuity: float
    pointwise_trustworthiness: np.ndarray
    pointwise_continuity: np.ndarray
    query_rows: np.ndarray
    sampled: bool
    queries: int
    trustworthiness_error: float
    continuity_error: float


@dataclass(frozen=True, eq=False)
class NeighbourhoodCurve:
    """Both measures over K. The arrays have one entry per K, in the order asked for."""

    ks: np.ndarray
    trustworthiness: np.ndarray
    continuity: np.ndarray
    sampled: bool
    queries: int


def default_k(samples: int) -> int:
    """The paper's neighbourhood: 5 % of the samples."""
    return max(1, round(0.05 * samples))


def trustworthiness(
    positions: ArrayOrTensor,
    chart: ArrayOrTensor,
    k: int | None = None,
    *,
    exact_limit: int | None = EXACT_LIMIT,
) -> float:
    """Are neighbours in the chart [N, ...] true neighbours in `positions` [N, P]? 1 is best, 0.5 is chance.

    Past `exact_limit` samples the result is an estimate, with a warning; `None` is always exact.

    Example:
        >>> positions = np.random.default_rng(0).random((100, 2))
        >>> trustworthiness(positions, 3 * positions[:, ::-1])  # mirrored and scaled
        1.0
    """
    scores = neighbourhood_scores(positions, chart, k, exact_limit=exact_limit)
    _warn_if_sampled("Trustworthiness", scores, scores.trustworthiness_error)
    return scores.trustworthiness


def continuity(
    positions: ArrayOrTensor,
    chart: ArrayOrTensor,
    k: int | None = None,
    *,
    exact_limit: int | None = EXACT_LIMIT,
) -> float:
    """Do true neighbours in `positions` [N, P] stay neighbours in the chart [N, ...]? 1 is best.

    Past `exact_limit` samples the result is an estimate, with a warning; `None` is always exact.

    Example:
        >>> positions = np.random.default_rng(0).random((100, 2))
        >>> continuity(positions, positions[:, :1], k=5) < 1  # squashed onto a line
        True
    """
    scores = neighbourhood_scores(positions, chart, k, exact_limit=exact_limit)
    _warn_if_sampled("Continuity", scores, scores.continuity_error)
    return scores.continuity


def neighbourhood_scores(
    reference: ArrayOrTensor,
    chart: ArrayOrTensor,
    k: int | None = None,
    *,
    precomputed: bool = False,
    exact_limit: int | None = EXACT_LIMIT,
    queries: int = QUERIES,
    seed: int = 0,
) -> NeighbourhoodScores:
    """Trustworthiness and continuity together, overall and per point.

    Args:
        reference: true points [N, ...] in any unit or, with `precomputed`, dissimilarities [N, N].
        chart: any real or complex representation [N, ...].
        k: neighbourhood size, under N/2; 5 % of N by default.
        exact_limit: past this many samples, average over `queries` points drawn with `seed`. None: never.

    Example:
        >>> positions = np.random.default_rng(0).random((100, 2))
        >>> scores = neighbourhood_scores(positions, positions[:, :1])
        >>> worst_row = scores.query_rows[scores.pointwise_trustworthiness.argmin()]
    """
    spaces = _spaces(reference, chart, precomputed)
    samples = spaces[0].samples
    size = _checked_k(default_k(samples) if k is None else k, samples)
    rows = choose_queries(samples, exact_limit, queries, seed)
    first, second = map(Ranking, spaces)
    penalties = sorted_penalties
    if len(rows) * samples >= COMPILED_PAIRS:
        from ccharts.metrics.counting import counted_penalties

        penalties = counted_penalties
    block_rows = max(space.block_rows for space in spaces)
    blocks = map_blocks(lambda block: penalties(first, second, block, size), rows, block_rows)
    trusted, continuous = 1 - np.concatenate(list(blocks), axis=1) / _worst_penalty(size, samples)
    return NeighbourhoodScores(
        k=size,
        trustworthiness=float(trusted.mean()),
        continuity=float(continuous.mean()),
        pointwise_trustworthiness=trusted,
        pointwise_continuity=continuous,
        query_rows=rows,
        sampled=len(rows) < samples,
        queries=len(rows),
        trustworthiness_error=standard_error(trusted, samples),
        continuity_error=standard_error(continuous, samples),
    )


def neighbourhood_curve(
    reference: ArrayOrTensor,
    chart: ArrayOrTensor,
    ks: Iterable[int],
    *,
    precomputed: bool = False,
    exact_limit: int | None = EXACT_LIMIT,
    queries: int = QUERIES,
    seed: int = 0,
) -> NeighbourhoodCurve:
    """Both measures for every K in `ks`, from one ranking. The other arguments are those of the scores."""
    spaces = _spaces(reference, chart, precomputed)
    samples = spaces[0].samples
    ks = ks.tolist() if hasattr(ks, "tolist") else ks
    sizes = np.array([_checked_k(k, samples) for k in ks] if isinstance(ks, Iterable) else [])
    if not len(sizes):
        raise UserError("ks lists no neighbourhood sizes; give at least one, such as ks=range(1, 103).")
    largest = int(sizes.max())
    rows = choose_queries(samples, exact_limit, queries, seed)
    first, second = map(Ranking, spaces)

    def penalties(block: np.ndarray) -> np.ndarray:
        both = cross_ranks(first, second, block, largest)
        return np.stack([_penalty_at_every_k(ranks)[sizes] for ranks in both])

    total = sum(map_blocks(penalties, rows, max(space.block_rows for space in spaces)), np.zeros((2, 1)))
    trusted, continuous = 1 - total / len(rows) / _worst_penalty(sizes, samples)
    return NeighbourhoodCurve(sizes, trusted, continuous, sampled=len(rows) < samples, queries=len(rows))


def _penalty_at_every_k(ranks: np.ndarray) -> np.ndarray:
    """Ranks [R, L] of the 1st to Lth neighbours → the summed penalty at K = 0 … L.

    The pth neighbour, ranked r in the other space, costs r − K for p ≤ K < r. So it enters two running
    sums, of ranks and of neighbours, at K = p and leaves them at K = r.
    """
    largest = ranks.shape[1]
    places = np.arange(1, largest + 1)
    ranks = np.maximum(ranks, places)
    leaving = np.bincount(ranks[ranks <= largest], minlength=largest + 1)[1:]
    rank_sum = np.cumsum(ranks.sum(axis=0) - leaving * places)
    count = np.cumsum(len(ranks) - leaving)
    return np.concatenate([[0], rank_sum - count * places])


def _worst_penalty(k: int | np.ndarray, samples: int) -> float | np.ndarray:
    return k * (2.0 * samples - 3 * k - 1) / 2


def _spaces(reference: ArrayOrTensor, chart: ArrayOrTensor, precomputed: bool) -> tuple[Space, Space]:
    if not precomputed:
        reference, chart = paired_points(reference, chart)
        return PointSpace(reference), PointSpace(chart)
    matrix, chart = as_dissimilarities("reference", reference), as_points("chart", chart)
    check_same_length("reference", matrix, "chart", chart)
    check_finite("chart", chart)
    return MatrixSpace(matrix), PointSpace(chart)


def _checked_k(k: int, samples: int) -> int:
    check_integer("k", k)
    if samples < 3:
        raise UserError(f"Trustworthiness and continuity need at least 3 samples, not {samples}; give more.")
    if 2 * k >= samples:
        raise UserError(
            f"k={k} is too large for {samples} samples: trustworthiness and continuity are defined "
            f"for K < N/2. Give k={(samples - 1) // 2} or less."
        )
    return int(k)


def _warn_if_sampled(measure: str, scores: NeighbourhoodScores, error: float) -> None:
    if scores.sampled:
        warnings.warn(
            f"{measure} was estimated from {scores.queries} sampled query points (standard error "
            f"{error:.1e}). Pass exact_limit=None for the exact value.",
            stacklevel=3,
        )
