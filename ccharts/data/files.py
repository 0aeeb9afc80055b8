"""From a user's files to `CsiData`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ccharts.data.arrays import from_array
from ccharts.data.csi_data import CsiData, CsiShape


def read_csi(path: str | Path, *, axes: Sequence[str] | None = None, like: CsiShape | None = None) -> CsiData:
    """Read our own .npz or the authors' .mat."""
    if Path(path).suffix == ".mat":
        from scipy.io import loadmat

        entries = loadmat(path)
        return from_array(entries["H"].T, positions=entries["location"].T)
    with np.load(path) as entries:
        labels = {name: entries.get(name) for name in ("positions", "time", "track")}
        return from_array(entries["csi"], entries.get("axes") if axes is None else axes, like=like, **labels)
