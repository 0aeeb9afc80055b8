"""Joining things that have their own times to the samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.tracks import GAP_FACTOR

SAME_MOMENT = 0.05
"""Two times are the same if they differ by less than this share of the usual step."""


class Clock(NamedTuple):
    """When each row was taken, in seconds, and on which track (numbers, or names in plain form), if known."""

    time: np.ndarray
    track: np.ndarray | None = None


def usual_step(time: np.ndarray) -> float:
    steps = np.diff(np.unique(time[np.isfinite(time)]))
    return float(np.median(steps)) if len(steps) else 0.0


def share_within(time: np.ndarray, other: np.ndarray) -> float:
    """The share of `time` that lies in the span of `other`."""
    known = other[np.isfinite(other)]
    return float(np.mean((time >= known.min()) & (time <= known.max()))) if len(known) and len(time) else 0.0


def nearest(wanted: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `wanted`, the index of the nearest of the finite `time`, and how far that is."""
    order = np.argsort(time, kind="stable")
    after = np.searchsorted(time[order], wanted)
    pair = order[np.clip([after - 1, after], 0, len(time) - 1)]
    distances = np.abs(time[pair] - wanted)
    return np.where(distances[0] < distances[1], *pair), distances.min(axis=0)


def interpolate(samples: Clock, known: Clock, positions: np.ndarray, what: str) -> np.ndarray:
    """`positions` [row, coordinate] at the times of the samples; NaN in a gap and beyond either end."""
    result = np.full((len(samples.time), positions.shape[1]), np.nan)
    for wanted, rows in _by_track(samples, known):
        _check_one_clock(known.time[rows], what, "positions")
        time, group, counts = np.unique(known.time[rows], return_inverse=True, return_counts=True)
        places = np.column_stack([np.bincount(group, column) / counts for column in positions[rows].T])
        step, when = usual_step(time), samples.time[wanted]
        after = np.searchsorted(time, when)
        bridged = np.diff(np.r_[-np.inf, time, np.inf])[after] <= GAP_FACTOR * step
        values = np.column_stack([np.interp(when, time, column) for column in places.T])
        values[~bridged] = np.nan
        closest, distance = nearest(when, time)
        on_row = np.isnan(values).any(axis=1) & (distance <= SAME_MOMENT * step)
        values[on_row] = places[closest[on_row]]
        result[wanted] = values
    return result


def samples_at(moments: Clock, samples: Clock, what: str) -> np.ndarray:
    """For each moment, the sample taken then, or −1: none is within a step, or another moment is nearer."""
    result = np.full(len(moments.time), -1)
    for wanted, rows in _by_track(moments, samples):
        _check_one_clock(samples.time[rows], what, "samples")
        closest, distance = nearest(moments.time[wanted], samples.time[rows])
        order = np.argsort(distance, kind="stable")
        best = order[np.unique(closest[order], return_index=True)[1]]
        best = best[distance[best] <= usual_step(samples.time[rows])]
        result[wanted[best]] = rows[closest[best]]
    return result


def _by_track(wanted: Clock, known: Clock) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The timed rows of both, track by track if both have tracks."""
    first, second = np.isfinite(wanted.time), np.isfinite(known.time)
    pairs = [(first, second)]
    if wanted.track is not None and known.track is not None:
        ours, theirs = wanted.track.astype(str), known.track.astype(str)
        shared = np.intersect1d(ours, theirs)
        pairs = [(first & (ours == name), second & (theirs == name)) for name in shared] or pairs
    return ((np.flatnonzero(a), np.flatnonzero(b)) for a, b in pairs if a.any() and b.any())


def _check_one_clock(time: np.ndarray, what: str, rows: str) -> None:
    """Refuse rows that go through the same times more than once, as walks that each start at 0 do."""
    steps = np.diff(time)
    back = steps < -np.ptp(time) / 4
    if back.any() and (steps[~back] >= 0).all() and (steps > 0).sum() > 2 * back.sum():
        runs = np.split(time, np.flatnonzero(back) + 1)
        if any(share_within(run, runs[0]) > 0.5 for run in runs[1:]):
            raise UserError(
                f"Cannot join {what} on time: the clock of the {rows} starts again. "
                "Give both files a column 'track' that tells the runs apart."
            )
