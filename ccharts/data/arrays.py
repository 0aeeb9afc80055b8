"""CSI that is already in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ccharts.data.csi_data import CsiData, CsiShape

_ORDER = ("sample", "snapshot", "array", "antenna", "subcarrier")
_LAYOUTS = {2: (0, 3), 3: (0, 3, 4), 4: (0, 2, 3, 4), 5: (0, 1, 2, 3, 4)}


def from_array(
    csi: Any,
    axes: Sequence[str] | None = None,
    *,
    positions: Any = None,
    time: Any = None,
    track: Any = None,
    like: CsiShape | None = None,
) -> CsiData:
    """Bring an array or tensor into the canonical axis order."""
    csi = np.asarray(csi)
    places = _LAYOUTS[csi.ndim] if axes is None else [_ORDER.index(str(name)) for name in axes]
    csi = np.expand_dims(csi.transpose(np.argsort(places)), tuple(set(range(5)) - set(places)))
    return CsiData(
        np.ascontiguousarray(csi, dtype=np.complex64),
        None if positions is None else np.asarray(positions, dtype=np.float64),
        None if time is None else np.asarray(time, dtype=np.float64),
        None if track is None else np.asarray(track, dtype=np.int64),
    )
