"""The options of reading a file, checked before any file is opened."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ccharts.core.errors import UserError, check_choice
from ccharts.io.axes import parse_axes
from ccharts.io.thinning import Thinning

PathLike = str | os.PathLike[str]
Paths = PathLike | Sequence[PathLike]
LabelFile = PathLike | Literal[False] | None

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": 0.3048}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class ReadOptions:
    """The keys of conf/data/file.yaml, which docs/data.md explains.

    Attributes:
        axes: the names of the CSI's axes, in the order that the tool which wrote the file shows.
        csi_key, positions_key, time_key, track_key: names in the file, where they are not the usual ones.
            `positions_key` may list one key or column for each coordinate.
        positions, time, track: a second file that holds them, or False to do without.
        positions_unit, time_unit: by default the unit in a column's name, else metres and seconds.
        every, average_subcarriers, taps, shift: see `Thinning`.
        offsets, spec: the calibration files of a DICHASUS campaign; `offsets` has one for each file.
    """

    axes: str | Sequence[str] | None = None
    csi_key: str | None = None
    positions_key: str | Sequence[str] | None = None
    time_key: str | None = None
    track_key: str | None = None
    positions: LabelFile = None
    time: LabelFile = None
    track: LabelFile = None
    positions_unit: str | None = None
    time_unit: str | None = None
    every: int = 1
    average_subcarriers: int = 1
    taps: Sequence[int] | None = None
    shift: str = "none"
    offsets: Paths | None = None
    spec: PathLike | None = None

    def __post_init__(self) -> None:
        _ = self.axis_names, self.thinning
        for name in ("csi_key", "positions_key", "time_key", "track_key"):
            value = getattr(self, name)
            keys = value if name == "positions_key" and isinstance(value, Sequence) and value else [value]
            if value is not None and not all(isinstance(key, str | int) for key in keys):
                raise UserError(f"data.{name}={value} is not allowed; give the name of a key or column.")
        for name in ("positions", "time", "track"):
            value = getattr(self, name)
            if not (value is None or value is False or isinstance(value, str | os.PathLike)):
                raise UserError(f"data.{name}={value} is not allowed; give one file, or false to do without.")
        if not (self.spec is None or isinstance(self.spec, str | os.PathLike)):
            raise UserError(f"data.spec={self.spec} is not allowed; give one file.")
        for name, units in (("positions_unit", METRES), ("time_unit", SECONDS)):
            if getattr(self, name) is not None:
                check_choice(f"data.{name}", getattr(self, name), units)

    @property
    def axis_names(self) -> tuple[str, ...] | None:
        return None if self.axes is None else parse_axes(self.axes, "data.axes")

    @property
    def thinning(self) -> Thinning:
        return Thinning(self.every, self.average_subcarriers, self.taps, self.shift)
