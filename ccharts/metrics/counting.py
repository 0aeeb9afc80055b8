"""The penalties of `ranking.sorted_penalties` in linear time, by compiled loops, for large N.

The ranks of a query's M misplaced neighbours are needed only as a sum, and that sum is the number of pairs
(any sample, a misplaced neighbour) in which the sample is the nearer. So only the M keys are sorted, and a
table tells each sample where it falls among them. The loops see keys as their int64 bits.
"""

import numpy as np
from numpy import ndarray

from ccharts.core.jit import compiled
from ccharts.metrics.ranking import SELF_KEY, Ranking
from ccharts.metrics.spaces import PointSpace

LAST_KEY = np.int64(np.iinfo(np.int64).max)
PIECE = 1024
"""Samples for which several passes still find their data in the nearest cache."""

NEAR_PROBES = 32
"""The probe of a row is expected to hold this many of the K nearest."""

BUCKETS_PER_KEY = 4


def counted_penalties(first: Ranking, second: Ranking, queries: ndarray, k: int) -> ndarray:
    keys = _keys(first, queries).view(np.int64), _keys(second, queries).view(np.int64)
    scratch = first.sort_buffer.shaped(first.space.samples + 1).view(np.int64)
    table = np.empty(BUCKETS_PER_KEY * k + 1, dtype=np.uint32)
    cuts = np.empty((2, len(queries)), dtype=np.int64)
    penalties = np.empty((2, len(queries)), dtype=np.int64)
    for space in (0, 1):
        find_cuts(keys[space], k, scratch, cuts[space])
    for here, there in ((0, 1), (1, 0)):
        misplaced = np.full((len(queries), k + 1), LAST_KEY)
        collect_misplaced(keys[here], cuts[here], keys[there], cuts[there], misplaced)
        counts = (misplaced != LAST_KEY).sum(axis=1)
        misplaced[:, : counts.max()].sort(axis=1)
        sum_ranks(keys[here], misplaced, counts, table, penalties[here])
        penalties[here] -= k * counts
    return penalties


def _keys(ranking: Ranking, queries: ndarray) -> ndarray:
    space = ranking.space
    if not (isinstance(space, PointSpace) and space.direct):
        return ranking.keys(queries)
    keys = ranking.key_buffer.shaped(len(queries), space.samples)
    fill_keys(space.axes, queries, ranking.places, ranking.key_offset, ranking.place_mask, keys)
    keys[np.arange(len(queries)), queries] = SELF_KEY
    return keys


@compiled()
def fill_keys(
    axes: ndarray, queries: ndarray, places: ndarray, offset: int, mask: int, keys: ndarray
) -> None:
    """`Ranking.keys` for points [D, N], into `keys` [R, N]: the same operations, hence the same bits."""
    for row in range(len(queries)):
        for start in range(0, keys.shape[1], PIECE):
            squared = keys[row, start : start + PIECE]
            for axis in range(len(axes)):
                others, own = axes[axis, start : start + PIECE], axes[axis, queries[row]]
                for j in range(len(squared)):
                    step = others[j] - own
                    squared[j] = squared[j] + step * step if axis else step * step
            bits, ties = squared.view(np.int64), places[start : start + PIECE]
            for j in range(len(bits)):
                bits[j] = (bits[j] + offset) & ~mask | ties[j]


@compiled()
def cut_after(keys: ndarray, count: int, high: np.int64) -> np.int64:
    """A value up to `high` that exactly `count` of the distinct `keys` do not exceed, by bisection."""
    low = np.int64(0)
    while low < high:
        middle = low + (high - low) // 2
        below = 0
        for j in range(len(keys)):
            below += keys[j] <= middle
        if below == count:
            return middle
        low, high = (middle + 1, high) if below < count else (low, middle)
    return low


@compiled()
def find_cuts(keys: ndarray, k: int, scratch: ndarray, cuts: ndarray) -> None:
    """For each row of `keys` [R, N], a value that only the query and its k nearest do not exceed."""
    stride = max(1, k // NEAR_PROBES)
    for row in range(len(keys)):
        # A probe of the row gives a generous cut, so that the bisection has few keys left to look at.
        probes = keys.shape[1] // stride
        for j in range(probes):
            scratch[j] = keys[row, j * stride]
        generous = cut_after(scratch[:probes], 2 * (k // stride) + 1, LAST_KEY)
        kept = np.uint64(0)
        for j in range(keys.shape[1]):
            scratch[kept] = keys[row, j]
            kept += np.uint64(keys[row, j] <= generous)
        if kept > k:
            cuts[row] = cut_after(scratch[:kept], k + 1, generous)
        else:
            cuts[row] = cut_after(keys[row], k + 1, LAST_KEY)


@compiled()
def collect_misplaced(
    keys: ndarray, cuts: ndarray, other_keys: ndarray, other_cuts: ndarray, misplaced: ndarray
) -> None:
    """Start each row of `misplaced` [R, k + 1] with the keys of samples near in the other space only."""
    for row in range(len(keys)):
        cut, other_cut, count = cuts[row], other_cuts[row], np.uint64(0)
        for j in range(keys.shape[1]):
            # Writing always and advancing sometimes needs no branch, which could not be predicted.
            misplaced[row, count] = keys[row, j]
            count += np.uint64((other_keys[row, j] <= other_cut) & (keys[row, j] > cut))
        misplaced[row, count] = LAST_KEY


@compiled()
def sum_ranks(keys: ndarray, misplaced: ndarray, counts: ndarray, table: ndarray, sums: ndarray) -> None:
    """For each row, the summed ranks among `keys` [R, N] of its first `counts` keys in sorted `misplaced`."""
    buckets = np.empty(PIECE, dtype=np.uint32)
    for row in range(len(keys)):
        wanted, count = misplaced[row], counts[row]
        sums[row] = 0
        if count == 0:
            continue
        # The table cuts the range of the wanted keys into equal buckets, and says where each starts.
        low, high, shift = wanted[0], wanted[count - 1], 0
        while (high - low) >> shift >= BUCKETS_PER_KEY * count:
            shift += 1
        size = ((high - low) >> shift) + 2
        for bucket in range(size):
            table[bucket] = 0
        for m in range(count):
            table[((wanted[m] - low) >> shift) + 1] += 1
        running = 0
        for bucket in range(size):
            running += table[bucket]
            table[bucket] = running

        passed = np.uint64(0)
        for start in range(0, keys.shape[1], PIECE):
            piece = keys[row, start : start + PIECE]
            for j in range(len(piece)):
                buckets[j] = min((max(piece[j], low) - low) >> shift, size - 1)
            for j in range(len(piece)):
                key, place = piece[j], np.uint64(table[buckets[j]])
                place += np.uint64(wanted[place] <= key)
                if wanted[place] <= key:  # A crowded bucket, as ties make: bisect the rest of it.
                    end = np.uint64(table[buckets[j] + 1])
                    place += np.uint64(1)
                    while place < end:
                        middle = (place + end) >> np.uint64(1)
                        if wanted[middle] <= key:
                            place = middle + np.uint64(1)
                        else:
                            end = middle
                passed += place
        sums[row] = count * keys.shape[1] - np.int64(passed)
