"""Kruskal stress: how well one scale factor turns chart distances δ into true distances d.

KS = min over β of √( Σ (d − β δ)² / Σ d² ) = √( 1 − (Σ d δ)² / (Σ d² Σ δ²) ), summed over all pairs.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ccharts.core.errors import UserError, check_integer
from ccharts.metrics.inputs import ArrayOrTensor, paired_points
from ccharts.metrics.parallel_rows import Buffer, map_blocks
from ccharts.metrics.sampling import EXACT_LIMIT
from ccharts.metrics.spaces import CACHED_ENTRIES, PointSpace

PAIRS = 2**22
"""The number of random pairs past the exact limit."""

BATCHES = 64
"""They are drawn in this many independent batches, whose spread gives the standard error."""


class KruskalEstimate(NamedTuple):
    stress: float
    error: float
    sampled: bool


def kruskal_stress(
    positions: ArrayOrTensor, chart: ArrayOrTensor, *, exact_limit: int | None = EXACT_LIMIT
) -> float:
    """0 if the chart [N, ...] is `positions` [N, P] moved, turned, mirrored or scaled; 1 if it is collapsed.

    Past `exact_limit` samples the result is an estimate, with a warning; `None` is always exact.

    Example:
        >>> round(kruskal_stress([[0, 0], [1, 0], [0, 1]], [[0, 0], [0, 5], [5, 0]]), 6)
        0.0
    """
    estimate = kruskal_estimate(positions, chart, exact_limit=exact_limit)
    if estimate.sampled:
        warnings.warn(
            f"Kruskal stress was estimated from {PAIRS} sampled pairs (standard error "
            f"{estimate.error:.1e}). Pass exact_limit=None for the exact value.",
            stacklevel=2,
        )
    return estimate.stress


def kruskal_estimate(
    positions: ArrayOrTensor, chart: ArrayOrTensor, *, exact_limit: int | None = EXACT_LIMIT, seed: int = 0
) -> KruskalEstimate:
    """The stress with its standard error, which is 0 unless pairs were sampled."""
    if exact_limit is not None:
        check_integer("exact_limit", exact_limit, minimum=0)
    positions, chart = paired_points(positions, chart)
    if (positions == positions[0]).all():
        raise UserError(
            "All positions are the same point, so there are no distances to compare the chart with. "
            "Give positions that differ, or none."
        )
    true, charted = PointSpace(positions), PointSpace(chart)
    if exact_limit is None or true.samples <= exact_limit:
        return KruskalEstimate(_stress(_sums_over_all_pairs(true, charted)), 0.0, sampled=False)
    sums = _sums_over_random_pairs(true, charted, seed)
    total = sums.sum(axis=0)
    jackknife = np.array([_stress(total - batch) for batch in sums])
    return KruskalEstimate(_stress(total), float(jackknife.std()) * math.sqrt(BATCHES - 1), sampled=True)


def _stress(sums: np.ndarray) -> float:
    true, charted, mixed = sums
    return 1.0 if mixed == 0 else math.sqrt(max(0.0, 1 - (mixed / true) * (mixed / charted)))


def _sums(true: np.ndarray, charted: np.ndarray) -> np.ndarray:
    """Squared distances → Σ d², Σ δ², Σ d δ. Overwrites `true`."""
    squares = true.sum(), charted.sum()
    true *= charted
    return np.array([*squares, np.sqrt(true, out=true).sum()])


def _sums_over_all_pairs(true: PointSpace, charted: PointSpace) -> np.ndarray:
    buffer = Buffer()

    def block_sums(rows: np.ndarray) -> np.ndarray:
        blocks = buffer.shaped(2, len(rows), true.samples - rows[0])
        true.separations(rows, slice(rows[0], None), out=blocks[0])
        charted.separations(rows, slice(rows[0], None), out=blocks[1])
        for block in blocks:
            block[:, : len(rows)] *= 0.5  # Pairs within the block's own rows appear twice.
        return _sums(*blocks)

    size = max(true.block_rows, charted.block_rows)
    return sum(map_blocks(block_sums, np.arange(true.samples), size), np.zeros(3))


def _sums_over_random_pairs(true: PointSpace, charted: PointSpace, seed: int) -> np.ndarray:
    """The three sums for each batch, [BATCHES, 3]."""
    step = max(1, 4 * CACHED_ENTRIES // max(true.points.shape[1], charted.points.shape[1]))

    def squared_distances(space: PointSpace, pairs: np.ndarray) -> np.ndarray:
        offsets = space.points.take(pairs[:, 0], axis=0) - space.points.take(pairs[:, 1], axis=0)
        return np.einsum("pf,pf->p", offsets, offsets)

    def batch_sums(batch: np.ndarray) -> np.ndarray:
        pairs = np.random.default_rng([seed, *batch]).integers(true.samples, size=(PAIRS // BATCHES, 2))
        parts = np.split(pairs, range(step, len(pairs), step))
        return np.sum(
            [_sums(squared_distances(true, p), squared_distances(charted, p)) for p in parts], axis=0
        )

    return np.stack(list(map_blocks(batch_sums, np.arange(BATCHES), 1)))
