"""Where the receivers stand, as far as the user knows."""

from typing import NamedTuple

import numpy as np


class Receivers(NamedTuple):
    """One row for each array of the CSI.

    Attributes:
        positions: [array, 3], float64, metres. An unknown height is NaN.
        azimuth: [array], radians from +x, counter-clockwise, of each array's broadside. NaN where unknown.
    """

    positions: np.ndarray
    azimuth: np.ndarray
