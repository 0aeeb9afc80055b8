"""The unbroken stretches of the tracks, laid end to end."""

from collections.abc import Iterator

import numpy as np

from ccharts.data.tracks import Steps

PAIRS_PER_LAG = 512
LAG_GROWTH = 1.4


class Stretches:
    """The samples that lie on `steps`, in order.

    Attributes:
        samples: [place] sample indices.
        stretch: [place], ascending from 1.
        clock: [place], float64 seconds that never run back. Only differences within a stretch mean anything.
    """

    def __init__(self, steps: Steps) -> None:
        first = np.flatnonzero(steps.start != np.concatenate([[-1], steps.end[:-1]]))
        self.samples = np.insert(steps.end, first, steps.start[first])
        self.stretch = np.cumsum(np.insert(np.zeros(len(steps.end), dtype=np.int64), first, 1))
        self.clock = np.cumsum(np.insert(steps.seconds.astype(np.float64), first, 0.0))

    def pairs_by_lag(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For ever longer lags, some earlier samples, the later ones, and the seconds (> 0) between them."""
        generator, lag = np.random.default_rng(0), 1
        while len(starts := np.flatnonzero(self.stretch[lag:] == self.stretch[:-lag])):
            starts = generator.permutation(starts[self.clock[starts + lag] > self.clock[starts]])[
                :PAIRS_PER_LAG
            ]
            if len(starts):
                ends = starts + lag
                yield self.samples[starts], self.samples[ends], self.clock[ends] - self.clock[starts]
            lag = max(lag + 1, round(lag * LAG_GROWTH))

    def windows(self, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the first and last of its stretch within `seconds`; at least those adjacent."""
        place = np.arange(len(self.samples))
        first = np.minimum(np.searchsorted(self.clock, self.clock - seconds), place - 1)
        last = np.maximum(np.searchsorted(self.clock, self.clock + seconds, "right") - 1, place + 1)
        return (
            np.maximum(first, np.searchsorted(self.stretch, self.stretch)),
            np.minimum(last, np.searchsorted(self.stretch, self.stretch, "right") - 1),
        )
