"""The unbroken stretches of the tracks, laid end to end."""

from collections.abc import Callable, Iterator

import numpy as np

from ccharts.data.tracks import Steps

PAIRS_PER_LAG = 512
LAG_GROWTH = 1.4

TICKS_TO_HALFWAY = 12
"""Ticks after which features are halfway to being unrelated. Tuned on simulated walks."""


class Stretches:
    """The samples that lie on `steps`, in order.

    Attributes:
        samples: [place] sample indices.
        stretch: [place], ascending from 1.
        clock: [place], float64 seconds that never run back. Only differences within a stretch mean anything.
        typical_step: the median of the seconds between samples that differ in time.
    """

    def __init__(self, steps: Steps) -> None:
        first = np.flatnonzero(steps.start != np.concatenate([[-1], steps.end[:-1]]))
        self.samples = np.insert(steps.end, first, steps.start[first])
        self.stretch = np.cumsum(np.insert(np.zeros(len(steps.end), dtype=np.int64), first, 1))
        self.clock = np.cumsum(np.insert(steps.seconds.astype(np.float64), first, 0.0))
        elapsed = steps.seconds[steps.seconds > 0]
        self.typical_step = float(np.median(elapsed)) if len(elapsed) else 1.0

    @classmethod
    def in_order(cls, stretch: np.ndarray) -> "Stretches":
        """Of samples that lie in order, one second apart, and have the labels `stretch` [sample]."""
        start = np.flatnonzero(stretch[1:] == stretch[:-1])
        return cls(Steps(start, start + 1, np.ones(len(start)), stretch[start]))

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the first and the last of its stretch."""
        return np.searchsorted(self.stretch, self.stretch), np.searchsorted(
            self.stretch, self.stretch, "right"
        ) - 1

    def tick(self, change: Callable[[np.ndarray, np.ndarray], float]) -> float:
        """The seconds in which a transmitter moves just noticeably. It can be less than a step.

        It makes lags mean the same at any sampling rate. `change` gives the mean difference between the
        features of two lists of samples.
        """
        unrelated = change(*np.random.default_rng(0).choice(self.samples, (2, PAIRS_PER_LAG)))
        noise = None
        for before, after, seconds in self.pairs_by_lag():
            difference = change(before, after)
            noise = difference if noise is None else noise
            if difference >= (noise + unrelated) / 2:
                return float(np.median(seconds)) / TICKS_TO_HALFWAY
        return self.typical_step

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
        start, end = self.ends()
        return np.maximum(first, start), np.minimum(last, end)
