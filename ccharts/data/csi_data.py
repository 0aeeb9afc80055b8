"""The one type between the input and the rest."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.geography import Origin
from ccharts.data.receivers import Receivers

NO_TRACK = -1


class CsiShape(NamedTuple):
    """The axes of one sample. A planar array has `rows` > 1, with antenna = row · columns + column."""

    snapshots: int
    arrays: int
    antennas: int
    subcarriers: int
    rows: int = 1

    def __str__(self) -> str:
        layout = f" (in {self.rows} rows)" if self.rows > 1 else ""
        return (
            f"{self.snapshots} snapshot(s) × {self.arrays} array(s) × {self.antennas} antenna(s){layout}"
            f" × {self.subcarriers} subcarrier(s)"
        )


@dataclass(frozen=True, eq=False)
class CsiData:
    """CSI in the canonical axis order, with what is known about each sample.

    Attributes:
        csi: [sample, snapshot, array, antenna, subcarrier], complex64, in any unit. May be memory-mapped.
            An entry of exactly 0 was not observed.
        positions: [sample, 2 or 3], float64, metres; NaN where unknown. For metrics and figures only.
        time: [sample], float64, seconds. A sample whose time is NaN is on no track.
        track: [sample], int64; `NO_TRACK` for a sample on no track.
        antenna_rows: rows of each planar array; 1 for a linear array or an unknown layout.
        receivers: where the arrays stand, if the user said so.
        bandwidth_hz: the number of subcarriers times their spacing.
        carrier_hz: the centre frequency.
        notes: what reading and cleaning did to the input, one sentence each.
        reading: the `data` options, as plain values, with which a new file comes out as this one did.
        origin: where x and y are 0, if positions, receivers or anchors came as latitude and longitude.

    Example:
        >>> data = CsiData(np.ones((100, 1, 4, 8, 32), np.complex64), time=np.arange(100) / 5)
        >>> len(data.select(data.time < 2)), data.shape.arrays
        (10, 4)
    """

    csi: np.ndarray
    positions: np.ndarray | None = None
    time: np.ndarray | None = None
    track: np.ndarray | None = None
    antenna_rows: int = 1
    receivers: Receivers | None = None
    bandwidth_hz: float | None = None
    carrier_hz: float | None = None
    notes: tuple[str, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)
    origin: Origin | None = None

    def __post_init__(self) -> None:
        if self.csi.ndim != 5 or self.csi.dtype != np.complex64:
            raise UserError(
                "CsiData.csi must be complex64 [sample, snapshot, array, antenna, subcarrier], not "
                f"{self.csi.dtype} {list(self.csi.shape)}; ccharts.from_array converts other layouts."
            )
        for name in ("positions", "time", "track"):
            values = getattr(self, name)
            if values is not None and len(values) != len(self):
                raise UserError(f"The CSI has {len(self)} samples but {name} has {len(values)}.")
        if self.receivers is not None and len(self.receivers.positions) != self.shape.arrays:
            raise UserError(
                f"The CSI has {self.shape.arrays} array(s) but there are {len(self.receivers.positions)} receivers."
            )

    def __len__(self) -> int:
        return len(self.csi)

    @property
    def shape(self) -> CsiShape:
        _, snapshots, arrays, antennas, subcarriers = self.csi.shape
        return CsiShape(snapshots, arrays, antennas, subcarriers, self.antenna_rows)

    def without_labels(self) -> Self:
        """The CSI alone, without positions, time and track."""
        return replace(self, positions=None, time=None, track=None)

    def select(self, rows: np.ndarray | slice) -> Self:
        """The samples at `rows` (indices, a mask or a slice)."""
        fields = {name: getattr(self, name) for name in ("csi", "positions", "time", "track")}
        return replace(self, **{name: values[rows] for name, values in fields.items() if values is not None})
