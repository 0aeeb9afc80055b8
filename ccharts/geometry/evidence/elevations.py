"""Elevations, from planar arrays. An array above the transmitters reads distance from them, with no clock."""

import numpy as np

from ccharts.geometry.evidence.base import Evidence, Sight, Slopes
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links


class Elevations(Evidence):
    """rise = tilt − spacing · (the receiver's height above the transmitter) / distance."""

    name = "elevations"
    unit = "rad"

    def __init__(self, installation: Installation, links: Links) -> None:
        sample, receiver = np.nonzero(np.isfinite(links.rise))
        value = links.rise[sample, receiver]
        super().__init__(
            installation, links, sample, receiver[:, None], value, period=2.0, scale=0.15, floor=0.004
        )

    def predict(self, sights: list[Sight], setup: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        get = self.installation.get
        return (
            get(setup, "tilt")[receivers[:, 0]] - get(setup, "spacing") * sights[0].drop / sights[0].distance
        )

    def slopes(self, sights: list[Sight], setup: np.ndarray) -> list[Slopes]:
        x, y, drop, distance = sights[0]
        factor = self.installation.get(setup, "spacing") / distance**3
        unknowns = {"tilt": 1.0, "spacing": -drop / distance}
        return [Slopes(factor * drop * x, factor * drop * y, -factor * (x * x + y * y), unknowns)]

    def calibrate(self, points: np.ndarray, setup: np.ndarray) -> None:
        distance = self.sights(points[self.sample], setup, self.receivers)[0].distance
        shortfall = self.errors(points, setup) * distance
        setup[self.installation.index("height")] -= np.median(shortfall)
