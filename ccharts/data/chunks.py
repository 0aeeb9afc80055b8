"""Going through large arrays a bounded piece at a time."""

import math
from collections.abc import Iterator

import numpy as np

BLOCK_BYTES = 2**24


def rows_per_block(row_bytes: int) -> int:
    return max(1, BLOCK_BYTES // max(1, row_bytes))


def row_blocks(array: np.ndarray) -> Iterator[slice]:
    """Slices of the first axis that each cover about `BLOCK_BYTES`."""
    step = rows_per_block(math.prod(array.shape[1:]) * array.itemsize)
    return (slice(start, start + step) for start in range(0, len(array), step))


def is_finite(block: np.ndarray) -> bool:
    """Whether `block` has no NaN or Inf. Its sum mostly tells, in a fraction of the time."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.isfinite(block.sum()) or np.isfinite(block).all())
