"""Where the receivers stand, as far as the user knows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccharts.core.errors import UserError


class Receivers(NamedTuple):
    """One row for each array of the CSI.

    Attributes:
        positions: [array, 3], float64, metres. An unknown height is NaN.
        azimuth: [array], radians from +x, counter-clockwise, of each array's broadside. NaN where unknown.
    """

    positions: np.ndarray
    azimuth: np.ndarray

    @classmethod
    def from_rows(cls, rows: ArrayLike, azimuth: ArrayLike | None = None) -> "Receivers":
        """From `rows` [array, 2 to 4] of x, y, and optionally z and the azimuth in radians.

        Example:
            >>> Receivers.from_rows([[0, 0], [5, 0]], azimuth=[0, np.pi]).positions.shape
            (2, 3)
        """
        try:
            given = np.atleast_2d(np.asarray(rows, dtype=np.float64))
            angles = None if azimuth is None else np.asarray(azimuth, dtype=np.float64).ravel()
        except (TypeError, ValueError) as error:
            raise UserError("The receivers are not a table of numbers; give [array, 2 to 4].") from error
        if given.ndim != 2 or not 2 <= given.shape[1] <= 4 or not len(given):
            raise UserError(
                f"The receivers have shape {list(given.shape)}; give one row for each array, with x and y in "
                "metres, and optionally z and the azimuth in radians."
            )
        table = np.full((len(given), 4), np.nan)
        table[:, : given.shape[1]] = given
        if angles is not None:
            if len(angles) != len(table):
                raise UserError(f"{len(table)} receivers have {len(angles)} azimuths; give one for each.")
            table[:, 3] = angles
        if len(unplaced := np.flatnonzero(~np.isfinite(table[:, :2]).all(axis=1))):
            raise UserError(f"Receiver {unplaced[0]} (from 0) has no finite x and y; give them.")
        table[~np.isfinite(table)] = np.nan
        return cls(table[:, :3].copy(), table[:, 3].copy())
