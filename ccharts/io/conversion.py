"""From stored values in a known layout to canonical complex64, with at most one copy."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ccharts.core.errors import UserError
from ccharts.io.axes import Layout
from ccharts.io.entries import Entry
from ccharts.io.memory import allocate_csi
from ccharts.io.thinning import Thinning

PROGRESS_DELAY = 1.0
"""Seconds before a progress bar shows, so that small files are read in silence."""

FLOAT32 = np.finfo(np.float32)


class Piece(NamedTuple):
    """The samples `rows` of one stored array."""

    entry: Entry
    layout: Layout
    rows: range


def check_csi(entry: Entry, what: str) -> None:
    if not entry.is_numeric:
        raise UserError(f"{what} {entry.flaw or f'holds {entry.dtype} values; CSI must be real or complex'}.")
    entry.check()
    if entry.size == 0 or not entry.shape:
        raise UserError(f"{what} has shape {list(entry.shape)} and so holds no CSI; check how it was made.")


def has_negatives(entry: Entry) -> bool:
    """Whether the first values that are not all zero include a negative one, which no magnitude is."""
    return next((bool((b < 0).any()) for b in entry.blocks(0, range(entry.shape[0])) if b.any()), False)


def gather_csi(pieces: Sequence[Piece], thinning: Thinning) -> np.ndarray:
    """Pieces of equal sample shape as one complex64 [sample, snapshot, array, antenna, subcarrier]."""
    stored = pieces[0].layout.csi_shape
    total = sum(len(piece.rows) for piece in pieces)
    shape = (total, *stored[:3], thinning.count_subcarriers(stored.subcarriers))
    if len(pieces) == 1 and thinning.every == 1 and not thinning.changes_subcarriers:
        view = _canonical_view(pieces[0])
        if view is not None:
            return view.reshape(shape)
    csi = allocate_csi(shape)
    done = 0
    with tqdm(total=total, desc="Reading", unit=" samples", delay=PROGRESS_DELAY, leave=False) as progress:
        for piece in pieces:
            for block in _blocks(piece):
                values = _to_complex(piece.layout.arrange(block))
                # NaN and Inf pass through, to be counted later.
                with np.errstate(invalid="ignore", over="ignore"):
                    values = thinning.apply(np.fft.fft(values) if "tap" in piece.layout.names else values)
                target = csi[done : done + len(values)]
                target.reshape(values.shape)[...] = values
                done += len(values)
                progress.update(len(values))
            piece.entry.release()
    return csi


def _blocks(piece: Piece) -> Iterator[np.ndarray]:
    if piece.layout.sample_axis is not None:
        yield from piece.entry.blocks(piece.layout.sample_axis, piece.rows)
    elif piece.rows:
        yield piece.entry.read()


def _canonical_view(piece: Piece) -> np.ndarray | None:
    stored_type = np.float32 if "reim" in piece.layout.names else np.complex64
    if piece.entry.dtype != stored_type or "tap" in piece.layout.names:
        return None
    stored = piece.entry.view()
    if stored is None or not (arranged := piece.layout.arrange(stored)).flags.c_contiguous:
        return None
    return arranged.reshape(-1).view(np.complex64)


def _to_complex(arranged: np.ndarray) -> np.ndarray:
    """[sample, ..., 1] real or complex, or [sample, ..., 2] real, as complex64 [sample, ...]."""
    if arranged.dtype.kind in "fc" and arranged.real.dtype.itemsize > FLOAT32.dtype.itemsize:
        _check_range(arranged)
    if arranged.shape[-1] == 1:
        return arranged[..., 0].astype(np.complex64, copy=False)
    return np.ascontiguousarray(arranged, dtype=np.float32).view(np.complex64)[..., 0]


def _check_range(values: np.ndarray) -> None:
    """Refuse samples that single precision would turn into Inf or flush towards zero."""
    size = np.maximum(np.abs(values.real), np.abs(values.imag))
    peaks = size.max(axis=tuple(range(1, size.ndim)), where=np.isfinite(size), initial=0)
    lost = peaks[(peaks > FLOAT32.max) | ((peaks > 0) & (peaks < FLOAT32.tiny))]
    if len(lost):
        raise UserError(
            f"The CSI has a sample of magnitude {lost[0]:.1e}, outside the range of single precision "
            f"({FLOAT32.tiny:.0e} to {FLOAT32.max:.0e}); multiply it by a factor that brings it near 1."
        )
