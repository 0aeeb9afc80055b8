"""From what a clock wrote to seconds that never jump back."""

import numpy as np

from ccharts.io.labels import Label

DAY = 86400.0
UNIX_SECONDS = (1e9, 4.1e9)
"""From 2001 to 2099."""

MAX_SECONDS = 1e11
"""As Unix time, this is the year 5138."""

DAY_COUNTS = {"MATLAB's datenum": (719529.0, 0.01), "a spreadsheet's date serial": (25569.0, 5e-4)}
"""The number of 1 January 1970, and the longest usual step that tells such days from seconds of that size."""

PERIODS = {
    **{f"{bits}-bit counter": 2.0**bits for bits in (16, 24, 31, 32)},
    "32-bit counter of microseconds": 2**32 / 1e6,
    "32-bit counter of milliseconds": 2**32 / 1e3,
    "time of day": DAY,
    "time of day in milliseconds": DAY * 1e3,
}
"""After how many of its units a clock may start again."""


def mend_clock(seconds: np.ndarray, label: Label, notes: list[str], mend: bool = True) -> np.ndarray:
    """The time [sample] that was read from `label`, in its true unit and unwrapped."""
    seconds = np.where(np.isfinite(seconds), seconds, np.nan)
    known = ~np.isnan(seconds)
    if not known.all():
        notes.append(
            f"{np.count_nonzero(~known)} row(s) have no time in {label.what}, and so no place in a track."
        )
    if not known.any():
        return seconds
    stored = label.entries[0].dtype
    resolution = np.abs(seconds[known]).max() * np.finfo(stored.name).eps if stored.kind == "f" else 0
    if mend:
        seconds[known] = _unwrap(seconds[known], label, notes)
        if not label.has_unit:
            seconds[known] = _find_unit(seconds[known], label, notes)
    if np.abs(seconds[known]).max() > MAX_SECONDS:
        notes.append(f"The time in {label.what} is too large for seconds; see data.time_unit (ms, us, ns).")
    elif resolution > 1:
        notes.append(
            f"The time in {label.what} is {stored.name}, which resolves only about "
            f"{resolution:.0f} s at its size; store it as float64, or count it from the start."
        )
    return seconds


def _unwrap(seconds: np.ndarray, label: Label, notes: list[str]) -> np.ndarray:
    """A clock wraps if one period turns each of its leaps backwards into an ordinary step."""
    steps, span = np.diff(seconds), np.ptp(seconds)
    wraps = steps < -span / 2
    forward = steps[steps > 0]
    if not wraps.any() or not len(forward):
        return seconds
    longest = max(forward.max(), 50 * np.median(forward))
    for name, units in PERIODS.items():
        period = units * label.scale
        across = steps[wraps] + period
        inside = seconds.min() >= -period / 2 and seconds.max() < period and span < period
        # Tracks that each start at exactly 0 only look like a wrap.
        restarts = not seconds[1:][wraps].any() and across.max() > 2 * np.median(forward)
        if (
            inside
            and not restarts
            and forward.max() < period / 2
            and across.max() <= min(longest, period / 4)
        ):
            notes.append(
                f"The time in {label.what} wraps {wraps.sum()} time(s) as a {name}; it is unwrapped."
            )
            return seconds + period * np.r_[0, np.cumsum(wraps)]
    return seconds


def _find_unit(values: np.ndarray, label: Label, notes: list[str]) -> np.ndarray:
    """Seconds from `values` that are a date of this century in another unit."""

    def is_date(seconds: np.ndarray) -> bool:
        return bool(UNIX_SECONDS[0] <= seconds.min() and seconds.max() <= UNIX_SECONDS[1])

    steps = np.diff(np.unique(values))
    readings = {f"Unix time in {unit}": values / 1000**n for n, unit in enumerate(("ms", "us", "ns"), 1)}
    for name, (epoch, longest_step) in DAY_COUNTS.items():
        if len(steps) and np.median(steps) < longest_step:
            readings[name] = (values - epoch) * DAY
    for name, seconds in readings.items():
        if is_date(seconds):
            notes.append(f"The time in {label.what} is read as {name}; set data.time_unit if it is not.")
            return seconds
    return values
