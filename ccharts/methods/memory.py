"""A bounded memory of training samples, by which a network keeps old ground while it learns new."""

from typing import NamedTuple

import numpy as np

from ccharts.data.csi_data import NO_TRACK
from ccharts.data.stretches import Stretches
from ccharts.data.tracks import Steps, track_steps

MEMORY_ENTRIES = 2**20
"""Long feature vectors shorten the memory to this many numbers."""

PIECE = 32
"""Samples are kept in runs of this many, so that what time says about them is kept too."""


class Memory(NamedTuple):
    """Some training samples. It holds no CSI and no true position, but it does show where transmitters went.

    Attributes:
        inputs: [kept, input], float32, their features as the network takes them.
        points: [kept, D'], float32, their places on the method's own chart.
        time: [kept], float64, seconds from an arbitrary origin on each stretch.
        track: [kept], the number of each one's stretch, or `NO_TRACK`.
    """

    inputs: np.ndarray
    points: np.ndarray
    time: np.ndarray
    track: np.ndarray

    @classmethod
    def of(cls, inputs: np.ndarray, points: np.ndarray, steps: Steps) -> "Memory":
        """All the given samples, which follow one another by `steps`."""
        time, track = np.zeros(len(points)), np.full(len(points), NO_TRACK)
        if len(steps.start):
            stretches = Stretches(steps)
            time[stretches.samples], track[stretches.samples] = stretches.clock, stretches.stretch
        return cls(inputs.astype(np.float32), points.astype(np.float32), time, track)

    def joined(self, later: "Memory") -> "Memory":
        track = np.where(later.track == NO_TRACK, NO_TRACK, later.track + self.track.max() + 1)
        return Memory(*map(np.concatenate, zip(self, later._replace(track=track), strict=True)))

    def bounded(self, limit: int) -> "Memory":
        """At most `limit` samples. They cover the chart evenly, so ground is not forgotten for being old."""
        if len(self.points) <= limit:
            return self
        piece = -1 - np.arange(len(self.points))
        steps = track_steps(self.time, self.track)
        if len(steps.start):
            stretches = Stretches(steps)
            place = np.arange(len(stretches.samples))
            along = (place - stretches.ends()[0]) % max(min(PIECE, limit // 16), 1)
            piece[stretches.samples] = np.cumsum(along == 0)
        _, piece, sizes = np.unique(piece, return_inverse=True, return_counts=True)
        centres = np.stack([np.bincount(piece, axis) for axis in self.points.T], 1) / sizes[:, None]
        kept, distance, room = [], np.full(len(sizes), np.inf), limit
        while sizes[farthest := int(distance.argmax())] <= room:
            kept.append(farthest)
            room -= sizes[farthest]
            distance = np.minimum(distance, np.square(centres - centres[farthest]).sum(1))
            distance[farthest] = -1
        rows = np.isin(piece, kept)
        return Memory(self.inputs[rows], self.points[rows], self.time[rows], self.track[rows])
