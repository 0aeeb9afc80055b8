"""Deciding how a set of files is to be read, from their headers alone."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiShape
from ccharts.io.assembly import assemble_csi
from ccharts.io.axes import Layout, format_axes, parse_axes
from ccharts.io.conversion import has_negatives
from ccharts.io.entries import UNNAMED, Contents, Entry
from ccharts.io.formats import csi_suffixes, open_file, other_suffixes
from ccharts.io.formats.npy import stack_files
from ccharts.io.inference import (
    BY_VALUES,
    CTW_LAYOUTS,
    OWN_LAYOUTS,
    Clues,
    infer_layout,
    named_layout,
    usual_layout,
)
from ccharts.io.keys import find_usual, is_rarer, match_keys, role_of, split_unit
from ccharts.io.labels import ROLES, Label, find_label, make_label, shared_counts
from ccharts.io.options import Paths, ReadOptions
from ccharts.io.paths import as_list, expand, one_file
from ccharts.io.timed_positions import TimedPositions, name_time_column


@dataclass(frozen=True)
class Sources:
    """The opened files: those with CSI, in order, and the second files by their role."""

    csi: list[Contents]
    second: dict[str, Contents]


@dataclass(frozen=True)
class Part:
    """The CSI of one file, and the labels that the same file has for it."""

    contents: Contents
    key: str
    layout: Layout
    labels: dict[str, Label]
    reading: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """How the data set is read. `labels` come from second files and span all `parts`.

    Positions with their own times are `timed`, and are not among the labels.
    """

    parts: list[Part]
    labels: dict[str, Label]
    like: CsiShape | None = None
    timed: TimedPositions | None = None
    findings: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        """What was assumed, once for all files."""
        notes = list(dict.fromkeys(note for part in self.parts for note in part.contents.notes))
        notes += self.findings
        if part := next((part for part in self.parts if part.layout.assumed), None):
            notes.append(
                f"Reading {part.contents.describe(part.key)} {list(part.layout.shape)} as "
                f"{format_axes(part.layout.names, _axes_option(part.contents))}; "
                f"{'the values speak for that order; ' * (part.layout.reason == BY_VALUES)}"
                "set that option if the order is another."
            )
        return notes


def open_sources(path: Paths, options: ReadOptions) -> Sources:
    second = {role: one_file(file) for role in ROLES if (file := getattr(options, role))}
    files = expand(path, "data.path", csi_suffixes(), *other_suffixes())
    if len(files) > 1:
        files = _set_labels_aside(files, second, options)
    opened = {file: open_file(file) for file in second.values()}
    sources = Sources([], {role: opened[file] for role, file in second.items()})
    if _is_one_file_per_sample(path, files, sources, options):
        return replace(sources, csi=[stack_files(files)])
    for file, offsets in zip(files, _offsets_per_file(files, options), strict=True):
        contents = open_file(file, replace(options, offsets=offsets))
        if (offsets or options.spec) and not contents.calibrated:
            raise UserError(
                f"data.offsets and data.spec are for DICHASUS files, and {file} is none; drop them."
            )
        if len(files) > 1:
            for entry in contents.entries.values():
                entry.release()
        sources.csi.append(contents)
    return sources


def _set_labels_aside(files: list[Path], second: dict[str, Path], options: ReadOptions) -> list[Path]:
    """`files` without the second files among them. One such as positions.npy is added to `second`."""
    names = {file.name for file in second.values()}
    kept = []
    for file in files:
        if (role := role_of(file.stem)) in ROLES:
            if getattr(options, role) is None:
                second.setdefault(role, file)
        elif file.suffix == ".csv" and file.stem.lower() in ("anchors", "receivers"):
            continue
        elif file.name not in names or not any(file.samefile(other) for other in second.values()):
            kept.append(file)
    if not kept:
        raise UserError(f"{files[0].parent} has positions or time but no file of CSI; check data.path.")
    return kept


def _is_one_file_per_sample(path: Paths, files: list[Path], sources: Sources, options: ReadOptions) -> bool:
    if len(files) < 2 or options.offsets or options.spec or any(f.suffix.lower() != ".npy" for f in files):
        return False
    shape = open_file(files[0]).entries[UNNAMED].shape
    if (names := options.axis_names) is not None:
        longer = sum(length > 1 for length in shape)
        return "sample" not in names or (names[0] == "sample" and len(names) - 1 in (len(shape), longer))
    counts = shared_counts(_second_labels(sources, options).values())
    if counts is not None and (len(files) in counts or any(len(files) * n in counts for n in shape)):
        return len(files) in counts
    return any(item.is_dir() for item in as_list(path, "data.path")) or len(files) > max(shape, default=0)


def _offsets_per_file(files: list[Path], options: ReadOptions) -> Sequence[Path | None]:
    if options.offsets is None:
        return [None] * len(files)
    offsets = expand(options.offsets, "data.offsets", (".json",))
    if len(offsets) not in (1, len(files)):
        raise UserError(
            f"data.offsets names {len(offsets)} files for {len(files)} file(s) of CSI; "
            "give one for each, in the same order, or one for all."
        )
    return offsets * (len(files) // len(offsets))


def plan_reading(sources: Sources, options: ReadOptions, like: CsiShape | None = None) -> Plan:
    notes: list[str] = []
    found = [assemble_csi(sources.csi[0], options)]
    # Later files are on the scale of the first, and have its columns and band.
    found += [assemble_csi(contents, replace(options, **found[0].reading)) for contents in sources.csi[1:]]
    sources = replace(sources, csi=[one.contents for one in found])
    keys = [one.key for one in found]
    inner = [
        _inner_labels(contents, key, sources.second.keys(), options)
        for contents, key in zip(sources.csi, keys, strict=True)
    ]
    labels = {
        role: label
        for role, contents in sources.second.items()
        if role != "positions" and (label := _find(contents, role, options, required=True))
    }
    timed = _add_positions(sources, labels, inner, options, notes)
    shapes = [contents.entries[key].shape for contents, key in zip(sources.csi, keys, strict=True)]
    parts: list[Part] = []
    for contents, key, own, share in zip(sources.csi, keys, inner, _shares(shapes, labels), strict=True):
        counting = [*own.values(), *labels.values()] if len(keys) == 1 else list(own.values())
        counts = shared_counts(counting) or share
        counted_by = " and ".join(str(label) for label in counting or labels.values())
        layout = _find_layout(contents, key, counts, counted_by, options, like)
        if len(keys) > 1:
            contents.entries[key].release()
        if not parts and len(keys) > 1 and layout.reason == BY_VALUES:
            options = replace(options, usual_axes=[name for name in layout.names if name])
        parts.append(Part(contents, key, layout, own, found[0].reading))
    plan = Plan(parts, labels, like, timed, tuple(notes))
    _check_agreement(plan)
    return plan


def _add_positions(
    sources: Sources,
    labels: dict[str, Label],
    inner: list[dict[str, Label]],
    options: ReadOptions,
    notes: list[str],
) -> TimedPositions | None:
    """Add what the file of positions has to `labels`, or return the positions if they are joined on time."""
    clock = labels.get("time") or inner[0].get("time")
    if "positions" not in sources.second:
        contents = sources.csi[0]
        key = find_usual(contents, "position times") if clock and "positions" in inner[0] else None
        if key is None or len(inner) > 1:
            return None
        return TimedPositions(inner[0].pop("positions"), make_label(contents, "time", [key], None), None)

    def sample_times() -> np.ndarray | None:
        clocks = [labels["time"]] if "time" in labels else [own["time"] for own in inner if "time" in own]
        return np.concatenate([one.read_all() for one in clocks]) if clocks else None

    table = name_time_column(sources.second["positions"], notes, sample_times)
    positions = _find(table, "positions", options, required=True)
    assert positions is not None
    if clock is not None and not ("time" in labels and sources.second["time"].path == table.path):
        time = None
        with suppress(UserError):  # Then the rows are paired as they come.
            time = _find_if_there(table, "time", options)
        if time is not None:
            track = None if options.track is False else _find_if_there(table, "track", options)
            if track is not None and "track" not in labels | inner[0] and track.counts & clock.counts:
                labels["track"] = track
            return TimedPositions(positions, time, track)
    labels["positions"] = positions
    for role in ("time", "track"):
        wanted = role not in labels and role not in inner[0] and getattr(options, role) is None
        if wanted and (label := _find(table, role, options)):
            labels[role] = label
    return None


def _find_if_there(contents: Contents, role: str, options: ReadOptions) -> Label | None:
    name = getattr(options, f"{role}_key")
    return find_label(contents, role, name if name is not None and match_keys(contents, str(name)) else None)


def _find(contents: Contents, role: str, options: ReadOptions, required: bool = False) -> Label | None:
    names, unit = getattr(options, f"{role}_key"), getattr(options, f"{role}_unit", None)
    return find_label(contents, role, names, unit, required)


def _second_labels(sources: Sources, options: ReadOptions) -> dict[str, Label]:
    found = {role: _find(contents, role, options, required=True) for role, contents in sources.second.items()}
    return {role: label for role, label in found.items() if label is not None}


def _inner_labels(
    contents: Contents, key: str, second: Collection[str], options: ReadOptions
) -> dict[str, Label]:
    """The labels in the file of CSI, for the roles that no `second` file has."""
    lengths = {1, *contents.entries[key].shape}

    def may_label(name: str, entry: Entry) -> bool:
        """A remark, or an object that has another length, spoils nothing, whatever it is called."""
        if contents.in_memory or not (name in contents.objects or is_rarer(name)):
            return True
        is_text = entry.dtype.kind == "U" and role_of(name) == "positions"
        return entry.size > 1 and max(entry.shape) in lengths and not entry.flaw and not is_text

    others = replace(
        contents,
        entries={
            name: entry for name, entry in contents.entries.items() if name != key and may_label(name, entry)
        },
    )
    plain = replace(
        others, entries={name: e for name, e in others.entries.items() if name not in contents.objects}
    )
    labels = {}
    for role in ROLES:
        if role in second or getattr(options, role) is False:
            continue
        name = getattr(options, f"{role}_key")
        if "positions" in second and name is not None and not match_keys(others, str(name)):
            continue  # The key names a column of the file of positions.
        try:
            label = (None if name else _find(plain, role, options)) or _find(others, role, options)
        except UserError as error:
            if contents.in_memory:
                raise
            raise UserError(f"{error} Add data.{role}=false to do without.") from error
        if label is not None:
            labels[role] = label
    return labels


def _shares(shapes: list[tuple[int, ...]], labels: dict[str, Label]) -> list[frozenset[int] | None]:
    """For each file, the numbers of samples with which the files add up to the length of `labels`."""
    totals = shared_counts(labels.values()) or frozenset()
    padded = [(1, *shape) for shape in shapes]
    axes = [axis for axis in range(min(map(len, padded))) if sum(shape[axis] for shape in padded) in totals]
    return [frozenset(shape[axis] for axis in axes) or None for shape in padded]


def _find_layout(
    contents: Contents,
    key: str,
    counts: frozenset[int] | None,
    counted_by: str,
    options: ReadOptions,
    like: CsiShape | None,
) -> Layout:
    entry, what = contents.entries[key], contents.describe(key)
    clues = Clues(
        what,
        entry.shape,
        entry.dtype.kind == "c",
        lambda: has_negatives(entry),
        counts,
        counted_by,
        from_matlab=contents.from_matlab,
        like=like,
        thinning=options.thinning,
        option=_axes_option(contents),
        glimpse=cache(entry.glimpse) if options.mend and not contents.is_ours else None,
    )
    names = options.axis_names
    if contents.stacked:
        if names is not None:
            return named_layout(clues, names if "sample" in names else ("sample", *names), "data.axes")
        if not clues.allows(entry.shape[0]):
            raise UserError(
                f"The lengths disagree: {what} has {entry.shape[0]} files, but there is {counted_by}."
            )
        return infer_layout(replace(clues, sample_axis=0, counted_by="the number of files"))
    if names is not None:
        return named_layout(clues, names, clues.option)
    if contents.axes is not None and key == "csi":
        return named_layout(clues, contents.axes, f"the {contents.format_name} format")
    if (axes_key := find_usual(contents, "axes")) and contents.entries[axes_key].dtype.kind in "US":
        source = contents.describe(axes_key)
        return named_layout(clues, parse_axes(contents.entries[axes_key].read().ravel(), source), source)
    if layout := usual_layout(clues, options.usual_axes):
        return layout
    if key == "csi" and contents.own_layouts:
        clues = replace(clues, known_layouts=OWN_LAYOUTS, known_as="the default layout")
    elif split_unit(key)[0] == "hestimated":
        clues = replace(clues, known_layouts=CTW_LAYOUTS, known_as="the layout of the CTW 2019 set")
    return infer_layout(clues)


def _axes_option(contents: Contents) -> str:
    return "axes" if contents.in_memory else "data.axes"


def _fixed_shape(part: Part) -> CsiShape:
    """The number of streams changes from packet to packet of a capture, and so from file to file."""
    return part.layout.csi_shape._replace(snapshots=1) if part.contents.is_capture else part.layout.csi_shape


def _check_agreement(plan: Plan) -> None:
    first = plan.parts[0]
    for part in plan.parts[1:]:
        if _fixed_shape(part) != _fixed_shape(first):
            raise UserError(
                f"The files differ: a sample of {first.contents.path} is {first.layout.csi_shape}, one of "
                f"{part.contents.path} is {part.layout.csi_shape}. Give files of one shape."
            )
        if missing := sorted(part.labels.keys() ^ first.labels.keys()):
            raise UserError(
                f"Only one of {first.contents.path} and {part.contents.path} has {missing[0]}; "
                f"add data.{missing[0]}=false to do without."
            )
    samples = sum(part.layout.samples for part in plan.parts)
    for label in plan.labels.values():
        if samples not in label.counts:
            raise UserError(
                f"The lengths disagree: the CSI has {samples} samples, which does not fit {label}. "
                "Give one value for each sample."
            )
