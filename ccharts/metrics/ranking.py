"""Where the nearest neighbours in one space rank in another."""

import zlib

import numpy as np

from ccharts.metrics.parallel_rows import Buffer
from ccharts.metrics.spaces import CACHED_ENTRIES, Space

LOWEST_EXPONENT = 1 << 52
"""Added to every key, so that none is subnormal: a CPU may be set to treat those as zero."""

MIN_PLACE_BITS = 16
"""Giving up this many bits also ties the distances that differ by rounding alone."""

SELF_KEY = -1.0
"""The key of the query itself, which thereby takes rank 0."""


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
        self.place_mask = (1 << max(space.samples.bit_length(), MIN_PLACE_BITS)) - 1
        # Rounding, unlike cutting off, keeps 0.999… and 1.0 tied on a regular grid.
        self.key_offset = LOWEST_EXPONENT + self.place_mask // 2
        self.key_buffer, self.sort_buffer = Buffer(), Buffer()

    def keys(self, queries: np.ndarray) -> np.ndarray:
        """Sample indices [R] → float64 keys [R, N], which are in the same order when read as int64."""
        keys = self.key_buffer.shaped(len(queries), self.space.samples)
        for start in range(0, self.space.samples, CACHED_ENTRIES):
            columns = slice(start, start + CACHED_ENTRIES)
            bits = self.space.separations(queries, columns, out=keys[:, columns]).view(np.int64)
            bits += self.key_offset
            bits &= ~self.place_mask
            bits |= self.places[columns]
        keys[np.arange(len(queries)), queries] = SELF_KEY
        return keys

    def sorted(self, keys: np.ndarray) -> np.ndarray:
        ordered = self.sort_buffer.shaped(*keys.shape)
        ordered[:] = keys
        ordered.sort(axis=1)
        return ordered

    def samples_of(self, keys: np.ndarray) -> np.ndarray:
        return self.sample_at.take(keys.view(np.int64) & self.place_mask)


def cross_ranks(first: Ranking, second: Ranking, queries: np.ndarray, k: int) -> np.ndarray:
    """Ranks [2, R, k], counted from 1, of each query's k nearest neighbours, nearest first.

    Entry 0 has the ranks in `first` of the neighbours in `second`; entry 1 has the converse.
    """
    rankings = first, second
    keys = first.keys(queries), second.keys(queries)
    ordered = first.sorted(keys[0]), second.sorted(keys[1])
    row_starts = first.space.samples * np.arange(len(queries))[:, None]
    ranks = np.empty((2, len(queries), k), dtype=np.int64)
    for here, there in ((0, 1), (1, 0)):
        neighbours = rankings[there].samples_of(ordered[there][:, 1 : k + 1])
        # NumPy sorts floats faster, but searches integers faster.
        among, wanted = ordered[here].view(np.int64), keys[here].view(np.int64).take(row_starts + neighbours)
        for row in range(len(queries)):
            ranks[here, row] = among[row].searchsorted(wanted[row])
    return ranks


def sorted_penalties(first: Ranking, second: Ranking, queries: np.ndarray, k: int) -> np.ndarray:
    """Σ max(rank − k, 0) over the `cross_ranks` of each query, [2, R]."""
    return np.maximum(cross_ranks(first, second, queries, k) - k, 0).sum(axis=2)
