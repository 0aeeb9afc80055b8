"""Where the nearest neighbours in one space rank in another."""

import zlib

import numpy as np

from ccharts.metrics.spaces import Space

LOWEST_EXPONENT = 1 << 52
"""Added to every key, so that none is subnormal: a CPU may be set to treat those as zero."""


class Ranking:
    """Orders all samples by their distance from a query, with no ties left.

    A sample's key is its float64 separation with the last bits replaced by its place in a fixed shuffle.
    Keys are therefore distinct and name their sample, and NumPy's SIMD sort does the work of an argsort.

    The shuffle is seeded by which samples coincide. Two spaces with the same duplicates break their ties
    alike, so a perfect chart scores 1. Any other two break them independently of each other and of the row
    order, so a collapsed chart scores as chance does.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        seed = zlib.crc32(space.first_duplicates().astype("<i8").tobytes())
        # NumPy promises that this generator, unlike its successors, never changes its stream.
        self.places = np.random.RandomState(seed).permutation(space.samples).astype(np.int64)
        self.sample_at = np.empty_like(self.places)
        self.sample_at[self.places] = np.arange(space.samples)
        self.place_mask = (1 << space.samples.bit_length()) - 1

    def keys(self, queries: np.ndarray) -> np.ndarray:
        """Sample indices [R] → float64 keys [R, N]. Each query gets its row's lowest key, hence rank 0."""
        keys = self.space.separations(queries)
        bits = keys.view(np.int64)
        # Rounding, unlike cutting off, keeps 0.999… and 1.0 tied on a regular grid.
        bits += LOWEST_EXPONENT + self.place_mask // 2
        bits &= ~self.place_mask
        bits |= self.places
        keys[np.arange(len(queries)), queries] = -1.0
        return keys

    def samples_of(self, keys: np.ndarray) -> np.ndarray:
        return self.sample_at[keys.view(np.int64) & self.place_mask]


def cross_ranks(first: Ranking, second: Ranking, queries: np.ndarray, k: int) -> np.ndarray:
    """Ranks [2, R, k], counted from 1, of each query's k nearest neighbours, nearest first.

    Entry 0 has the ranks in `first` of the neighbours in `second`; entry 1 has the converse.
    """
    rankings = (first, second)
    keys = [ranking.keys(queries) for ranking in rankings]
    ordered = [np.sort(block, axis=1) for block in keys]
    ranks = np.empty((2, len(queries), k), dtype=np.int64)
    for here, there in ((0, 1), (1, 0)):
        neighbours = rankings[there].samples_of(ordered[there][:, 1 : k + 1])
        wanted = np.take_along_axis(keys[here], neighbours, axis=1)
        for row in range(len(queries)):
            ranks[here, row] = ordered[here][row].searchsorted(wanted[row])
    return ranks
