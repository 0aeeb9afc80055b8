"""CSI that is already in memory."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData, CsiShape
from ccharts.io.axes import format_axes, parse_axes
from ccharts.io.conversion import Piece, check_csi, gather_csi, has_negatives
from ccharts.io.entries import LoadedEntry
from ccharts.io.inference import OWN_LAYOUTS, Clues, infer_layout, named_layout
from ccharts.io.labels import Label, number_tracks, shared_counts
from ccharts.io.thinning import Thinning

logger = logging.getLogger(__name__)


def from_array(
    csi: Any,
    axes: Sequence[str] | None = None,
    *,
    positions: Any = None,
    time: Any = None,
    track: Any = None,
    like: CsiShape | None = None,
) -> CsiData:
    """Bring a NumPy array or a tensor into the canonical order. One that is in it already is not copied.

    Args:
        csi: complex values, real magnitudes, or real and imaginary parts along a `reim` axis. Without `axes`:
            [sample, antenna], [sample, antenna, subcarrier] or [sample, array, antenna, subcarrier].
        axes: from sample, snapshot, array, antenna (or row and column), subcarrier (or tap), reim.
        positions: [sample, 2 or 3], metres.
        time: [sample], seconds.
        track: [sample], integers; −1 for a sample on no track.
        like: the shape that a model expects, which settles the axes of a lone sample.
    """
    names = None if axes is None else parse_axes(axes, "axes")
    entry = LoadedEntry(as_numpy(csi, "csi"))
    check_csi(entry, "csi")
    given = {"positions": positions, "time": time, "track": track}
    labels = {
        role: Label(role, role, [LoadedEntry(as_numpy(values, role))])
        for role, values in given.items()
        if values is not None
    }
    clues = Clues(
        "csi",
        entry.shape,
        entry.dtype.kind == "c",
        lambda: has_negatives(entry),
        shared_counts(labels.values()),
        " and ".join(map(str, labels.values())),
        known_layouts=OWN_LAYOUTS,
        known_as="the default layout",
        like=like,
        option="axes",
    )
    layout = infer_layout(clues) if names is None else named_layout(clues, names, "axes")
    if layout.assumed:
        logger.warning("Reading csi %s as %s.", list(entry.shape), format_axes(layout.names, "axes"))
    rows = range(layout.samples)
    values = {role: label.read(len(rows), rows, layout.samples_last) for role, label in labels.items()}
    return CsiData(
        gather_csi([Piece(entry, layout, rows)], Thinning()),
        values.get("positions"),
        values.get("time"),
        number_tracks(values["track"]) if "track" in values else None,
        layout.csi_shape.rows,
    )


def as_numpy(values: Any, name: str) -> np.ndarray:
    """An array, a nested list or a tensor on any device as a NumPy array, without importing torch."""
    try:
        if hasattr(values, "detach"):
            # NumPy has neither bfloat16 nor a half-precision complex type.
            if values.is_complex() and values.element_size() < 8:
                values = values.cfloat()
            elif values.is_floating_point() and values.element_size() < 4:
                values = values.float()
            return values.numpy(force=True)
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise UserError(f"{name} is not a dense array with rows of equal length; pass one.") from error
