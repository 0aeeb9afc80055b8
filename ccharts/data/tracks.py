"""Which sample follows which."""

from typing import NamedTuple

import numpy as np

from ccharts.data.csi_data import NO_TRACK

GAP_FACTOR = 5.0
"""A pause longer than this many typical steps of its track is a gap."""


class Steps(NamedTuple):
    """Consecutive samples, sorted by track and then by time. Each field is [step].

    `start[i + 1] == end[i]` for as long as a stretch goes on unbroken.
    """

    start: np.ndarray
    end: np.ndarray
    seconds: np.ndarray
    track: np.ndarray


def track_steps(time: np.ndarray | None, track: np.ndarray | None, *, keep_gaps: bool = False) -> Steps:
    """The steps along every track. Different tracks are never joined, nor are the two sides of a gap.

    Args:
        time: [sample], seconds. Without it, each track is in row order, one second a step.
        track: [sample], integers. Without it, all timed samples are one track.
    """
    if track is None:
        track = np.zeros(0 if time is None else len(time), dtype=np.int64)
    rows = np.flatnonzero(track != NO_TRACK)
    if time is not None:
        rows = rows[np.isfinite(time[rows])]
        rows = rows[np.argsort(time[rows], kind="stable")]
    rows = rows[np.argsort(track[rows], kind="stable")]
    joined = track[rows[:-1]] == track[rows[1:]]
    start, end = rows[:-1][joined], rows[1:][joined]
    seconds = np.ones(len(start)) if time is None else time[end] - time[start]
    steps = Steps(start, end, seconds, track[start])
    if keep_gaps:
        return steps
    unbroken = ~is_gap(steps)
    return Steps(*(field[unbroken] for field in steps))


def is_gap(steps: Steps) -> np.ndarray:
    """[step] mask of the pauses, each judged against the median step of its own track."""
    gaps = []
    for seconds in np.split(steps.seconds, np.flatnonzero(np.diff(steps.track)) + 1):
        moving = seconds[seconds > 0]
        gaps.append(seconds > (GAP_FACTOR * np.median(moving) if len(moving) else np.inf))
    return np.concatenate(gaps)
