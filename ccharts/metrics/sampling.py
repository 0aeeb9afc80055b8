"""Which points a metric is averaged over once all of them are too many."""

import math

import numpy as np

from ccharts.core.errors import check_integer

EXACT_LIMIT = 50_000
"""Up to this many samples, every point is a query."""

QUERIES = 2000
"""The number of query points past the limit. Each is still compared with all N samples."""


def choose_queries(samples: int, exact_limit: int | None, queries: int, seed: int) -> np.ndarray:
    """Ascending sample indices: all of them, or `queries` drawn without replacement past `exact_limit`."""
    if exact_limit is not None:
        check_integer("exact_limit", exact_limit, minimum=0)
    check_integer("queries", queries, minimum=2)
    check_integer("seed", seed, minimum=0)
    if exact_limit is None or samples <= max(exact_limit, queries):
        return np.arange(samples)
    return np.sort(np.random.default_rng(seed).choice(samples, queries, replace=False))


def standard_error(values: np.ndarray, samples: int) -> float:
    """Of the mean of `values`, drawn without replacement from `samples`; 0 when all were drawn."""
    return float(values.std(ddof=1)) * math.sqrt(1 / len(values) - 1 / samples)
