"""Received power."""

import numpy as np

from ccharts.geometry.evidence.base import Evidence, Sight, Slopes
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links

DB_PER_NEPER = 10 / np.log(10)

STRONGEST = 24
"""Readings of a sample that are used; this bounds the cost where there are hundreds of receivers."""


class Power(Evidence):
    """power = the receiver's gain − 10 · exponent · log₁₀(distance), in dB."""

    name = "power"
    unit = "dB"

    def __init__(self, installation: Installation, links: Links) -> None:
        rank = np.argsort(np.argsort(-links.power, axis=1, kind="stable"), axis=1)
        sample, receiver = np.nonzero(np.isfinite(links.power) & (rank < STRONGEST))
        value = links.power[sample, receiver]
        super().__init__(
            installation, links, sample, receiver[:, None], value, period=1e3, scale=6.0, floor=1.0
        )
        # Trusting a reading for being strong would bias the path loss.
        self.traits[:, 1:] = 0
        self.direct_model = np.array([3.0, 0.0, 0.0])

    def _loss_db(self, distance: np.ndarray) -> np.ndarray:
        return DB_PER_NEPER * np.log(distance / (self.installation.radius or 1.0))

    def predict(self, sights: list[Sight], setup: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        get = self.installation.get
        return get(setup, "gain")[receivers[:, 0]] - get(setup, "exponent") * self._loss_db(
            sights[0].distance
        )

    def slopes(self, sights: list[Sight], setup: np.ndarray) -> list[Slopes]:
        x, y, drop, distance = sights[0]
        factor = -DB_PER_NEPER * self.installation.get(setup, "exponent") / distance**2
        return [
            Slopes(factor * x, factor * y, factor * drop, {"gain": 1.0, "exponent": -self._loss_db(distance)})
        ]

    def calibrate(self, points: np.ndarray, setup: np.ndarray) -> None:
        errors = self.errors(points, setup)
        for receiver in np.unique(self.receivers):
            setup[self.installation.index("gain")[receiver]] -= np.median(
                errors[self.receivers[:, 0] == receiver]
            )
