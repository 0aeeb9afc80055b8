"""From a user's files to `CsiData`."""

import logging
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.csi_data import NO_TRACK, CsiData, CsiShape
from ccharts.data.validity import list_rows
from ccharts.io.cleaning.bins import choose_bins
from ccharts.io.cleaning.clocks import mend_clock
from ccharts.io.cleaning.gaps import Gaps
from ccharts.io.conversion import Piece, gather_csi, probe_csi
from ccharts.io.joining import Clock
from ccharts.io.labels import Label, number_tracks, plain_names
from ccharts.io.options import Paths, ReadOptions
from ccharts.io.receiver_files import plan_files
from ccharts.io.setup import add_setup
from ccharts.io.sources import Part, Plan, open_sources
from ccharts.io.timed_positions import join_positions

logger = logging.getLogger(__name__)

MAC_ADDRESS = re.compile(r"(\w\w[:-]){5}\w\w")


def read_csi(path: Paths, *, like: CsiShape | None = None, **options: Any) -> CsiData:
    """Read one or several files as one data set. What had to be assumed is logged as a warning.

    Args:
        path: a file, a folder, a pattern such as "runs/*.mat", or a list of them.
        like: the shape that a model expects, which settles axes that the file leaves open.
        options: the fields of `ReadOptions`, such as `axes`, `positions` and `every`.
    """
    checked = check_options(options)
    plan = plan_files(open_sources(path, checked), checked, like)
    return announce(read_planned(plan, checked))


def announce(data: CsiData, already: int = 0) -> CsiData:
    """Log the notes of `data`, without the first `already`."""
    for note in data.notes[already:]:
        logger.warning(note)
    return data


def check_options(options: dict[str, Any]) -> ReadOptions:
    allowed = [field.name for field in fields(ReadOptions)]
    if unknown := sorted(options.keys() - set(allowed)):
        raise UserError(
            f"{unknown[0]} is not an option for reading files; choose from: {', '.join(allowed)}."
        )
    return ReadOptions(**options)


def read_planned(plan: Plan, options: ReadOptions) -> CsiData:
    notes, thinning = plan.notes, options.thinning
    pieces, samples = [], 0
    for part in plan.parts:
        # The stride runs on across files, as if they were one.
        rows = range(-samples % thinning.every, part.layout.samples, thinning.every)
        pieces.append(Piece(part.contents.entries[part.key], part.layout, rows))
        samples += part.layout.samples
    first = plan.parts[0]
    bins = _choose_bins(pieces, options, notes)
    gaps = Gaps(bins, whole_samples=not options.mend)
    csi = gather_csi(pieces, thinning, gaps)
    notes += gaps.describe() if options.mend else []

    rows = range(0, samples, thinning.every)
    values = {
        role: _read_label(label, first, samples, rows, options, notes) for role, label in plan.labels.items()
    }
    for role in first.labels:
        per_file = [
            _read_label(part.labels[role], part, part.layout.samples, piece.rows, options, notes)
            for part, piece in zip(plan.parts, pieces, strict=True)
        ]
        if len({labels.shape[1:] for labels in per_file}) > 1:
            raise UserError(
                "Some files have 2-D positions and some 3-D; add data.positions=false to do without."
            )
        values[role] = np.concatenate(per_file)
    time, names = values.get("time"), values.get("track")
    label = (first.labels | plan.labels).get("positions")
    if plan.timed is not None and time is not None:
        label = plan.timed.positions
        values["positions"] = join_positions(plan.timed, Clock(time, names), rows, options.time_unit, notes)
    track = None if names is None else number_tracks(names)
    if len(pieces) > 1 and first.labels.keys() & {"time", "track"}:
        track = _keep_recordings_apart(time, track, [len(piece.rows) for piece in pieces])
    data = CsiData(csi, values.get("positions"), time, track, first.layout.csi_shape.rows)
    data = _keep_transmitter(data, names, options.transmitter, notes)
    data = add_setup(data, plan, options, label is not None and label.in_degrees, notes)
    reading = {key: getattr(options, key) for key in ("average_subcarriers", "shift", "mend")}
    reading |= first.reading | {"drop_subcarriers": bins}
    reading["taps"] = options.taps and [int(tap) for tap in options.taps]
    if first.contents.axes is None and not first.contents.stacked:
        reading["usual_axes"] = [name for name in first.layout.names if name is not None]
    if options.chip is not None:
        reading["chip"] = str(options.chip)
    if data.origin is not None:
        reading["origin"] = list(data.origin)
    return replace(data, notes=tuple(dict.fromkeys(notes)), reading=reading)


def _choose_bins(pieces: Sequence[Piece], options: ReadOptions, notes: list[str]) -> list[int]:
    layout = pieces[0].layout
    if options.dropped_bins is None and layout.length("subcarrier") > 1:
        return choose_bins(probe_csi(pieces), options, notes)
    return choose_bins(np.empty((0, 1, 1, layout.csi_shape.subcarriers)), options, notes)


def _read_label(
    label: Label, part: Part, samples: int, rows: range, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    values = label.read(samples, rows, part.layout.samples_last)
    if label.role == "time":
        return mend_clock(values, label, notes, options.mend)
    if label.role == "track" and len(np.unique(plain := plain_names(values))) < len(np.unique(values)):
        notes.append(f"Track names in {label.what} that differ only in letter case or spaces count as one.")
    return plain if label.role == "track" else values


def _keep_transmitter(
    data: CsiData, names: np.ndarray | None, wanted: str | None, notes: list[str]
) -> CsiData:
    """Only the samples of `wanted`; or all, with a word on whose they are if that is several devices."""
    distinct, counts = np.unique([] if names is None else names, return_counts=True)
    listed = list_rows(np.array([f"{distinct[place]} ({counts[place]})" for place in np.argsort(-counts)]))
    if wanted is None:
        if len(distinct) > 1 and all(MAC_ADDRESS.fullmatch(str(name)) for name in distinct if name):
            notes.append(
                f"The packets come from {len(distinct)} transmitters, each a track of its own: {listed}. "
                "data.transmitter=ADDRESS keeps one, or all that begin so."
            )
        return data
    start = plain_names(np.array([str(wanted)]))[0]
    kept = [name for name in distinct if str(name) == start or (":" in start and str(name).startswith(start))]
    if names is None or not kept:
        raise UserError(f"data.transmitter={wanted} matches no track; the data has: {listed or 'none'}.")
    return data.select(np.isin(names, kept))


def _keep_recordings_apart(
    time: np.ndarray | None, track: np.ndarray | None, sizes: Sequence[int]
) -> np.ndarray | None:
    """The [sample] tracks of several files: each file gets its own, unless one clock runs through all."""
    cuts = np.cumsum(sizes)[:-1]
    if time is not None:
        clocks = [clock[np.isfinite(clock)] for clock in np.split(time, cuts)]
        spans = sorted((clock.min(), clock.max()) for clock in clocks if len(clock))
        if all(earlier[1] < later[0] for earlier, later in pairwise(spans)):
            return track
    track = np.zeros(sum(sizes), dtype=np.int64) if track is None else track
    on_track = track != NO_TRACK
    files = np.repeat(np.arange(len(sizes)), sizes)
    pairs, numbers = np.unique(np.column_stack([files, track])[on_track], axis=0, return_inverse=True)
    if len(pairs) > len(np.unique(pairs[:, 1])):
        track[on_track] = numbers.ravel()
    return track
