"""Writing our own .npz."""

from pathlib import Path
from typing import Any

import numpy as np

from ccharts.data.csi_data import CsiData
from ccharts.storage import atomic_path


def write_npz(data: CsiData, path: str | Path) -> None:
    """Write `data` so that `read_csi` gives it back exactly. Uncompressed, so that it can be mapped."""
    shape = data.shape
    lengths = {"sample": len(data)}
    if shape.snapshots > 1:
        lengths["snapshot"] = shape.snapshots
    if shape.arrays > 1:
        lengths["array"] = shape.arrays
    if shape.rows > 1:
        lengths |= {"row": shape.rows, "column": shape.antennas // shape.rows}
    else:
        lengths["antenna"] = shape.antennas
    if shape.subcarriers > 1 or shape.arrays > 1:
        lengths["subcarrier"] = shape.subcarriers
    entries: dict[str, Any] = {"csi": data.csi.reshape(tuple(lengths.values()))}
    if shape.snapshots > 1 or shape.rows > 1:
        entries["axes"] = np.array(list(lengths))
    for name in ("positions", "time", "track"):
        if getattr(data, name) is not None:
            entries[name] = getattr(data, name)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **entries)
