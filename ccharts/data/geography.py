"""Between latitude and longitude and local metres."""

from typing import Any, NamedTuple

import numpy as np

from ccharts.core.errors import import_extra


class Origin(NamedTuple):
    """The point on the WGS 84 ellipsoid, in degrees, from which x counts metres east and y metres north.

    The projection is azimuthal equidistant: within 10 km, lengths are right to one part in a million.

    Example:
        >>> Origin(60.0, 10.0).to_metres(np.array([[60.001, 10.0]])).round(1)
        array([[  0. , 111.4]])
    """

    latitude: float
    longitude: float

    @classmethod
    def among(cls, degrees: np.ndarray) -> "Origin":
        """A central one of `degrees` [point, latitude and longitude], which no stray fix can move far."""
        known = degrees[np.isfinite(degrees[:, :2]).all(axis=1), :2]
        return cls(*np.quantile(known, 0.5, axis=0, method="lower").tolist())

    def to_metres(self, degrees: np.ndarray) -> np.ndarray:
        """[point, latitude and longitude] as [point, east and north]. A third column, the height, is kept."""
        east, north = self._projection()(degrees[:, 1].tolist(), degrees[:, 0].tolist())
        return _with_heights(east, north, degrees)

    def to_degrees(self, metres: np.ndarray) -> np.ndarray:
        """[point, east and north] as [point, latitude and longitude]. A third column is kept."""
        longitude, latitude = self._projection()(metres[:, 0].tolist(), metres[:, 1].tolist(), inverse=True)
        return _with_heights(latitude, longitude, metres)

    def _projection(self) -> Any:
        pyproj = import_extra("pyproj", "geo", "Working with latitude and longitude")
        return pyproj.Proj(proj="aeqd", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84")


def _with_heights(first: list[float], second: list[float], points: np.ndarray) -> np.ndarray:
    result = np.column_stack([first, second, points[:, 2:]])
    return np.where(np.isfinite(result), result, np.nan)
