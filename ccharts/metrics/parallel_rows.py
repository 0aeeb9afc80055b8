"""Works through the rows of an [N, N] problem in small blocks, on all cores."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ccharts.core.cpu_limit import usable_cores

Result = TypeVar("Result")

MAX_THREADS = 16
"""Each thread holds a few rows of distances; more threads add memory and mostly wait for the interpreter."""


class Buffer(threading.local):
    """Float64 memory that each thread reuses from block to block.

    A new array of a block's size comes straight from the operating system, and its page faults cost more
    than the arithmetic done on it.
    """

    def __init__(self) -> None:
        self.memory = np.empty(0)

    def shaped(self, *shape: int) -> np.ndarray:
        """An array that is valid until this thread's next call."""
        size = math.prod(shape)
        if len(self.memory) < size:
            self.memory = np.empty(size)
        return self.memory[:size].reshape(shape)


def thread_count() -> int:
    """The cores this process may use, or OMP_NUM_THREADS, which torch and cluster schedulers also go by."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(int(setting) if setting.isdecimal() else usable_cores(), MAX_THREADS))


def map_blocks(work: Callable[[np.ndarray], Result], rows: np.ndarray, size: int) -> Iterator[Result]:
    """Yield `work(block)` for consecutive blocks of `rows`, in order. NumPy's loops release the GIL."""
    blocks = [rows[start : start + size] for start in range(0, len(rows), size)]
    threads = min(thread_count(), len(blocks))
    if threads <= 1:
        yield from map(work, blocks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, blocks)
