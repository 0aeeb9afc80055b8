"""Directions of arrival."""

import numpy as np

from ccharts.geometry.evidence.base import Evidence, Sight, Slopes
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links

AZIMUTHS = np.linspace(-np.pi, np.pi, 72, endpoint=False)


class Angles(Evidence):
    """sine = spacing · (offset · the array's left) / distance + sine_shift."""

    name = "angles"
    unit = "rad"

    def __init__(self, installation: Installation, links: Links) -> None:
        sample, receiver = np.nonzero(np.isfinite(links.sine))
        value = links.sine[sample, receiver]
        super().__init__(
            installation, links, sample, receiver[:, None], value, period=2.0, scale=0.25, floor=0.004
        )
        self.calibrated = links.calibrated

    def predict(self, sights: list[Sight], setup: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        get, receiver = self.installation.get, receivers[:, 0]
        x, y, _, distance = sights[0]
        azimuth = get(setup, "azimuth")
        left = y * np.cos(azimuth)[receiver] - x * np.sin(azimuth)[receiver]
        return get(setup, "spacing") * left / distance + get(setup, "sine_shift")[receiver]

    def slopes(self, sights: list[Sight], setup: np.ndarray) -> list[Slopes]:
        x, y, drop, distance = sights[0]
        azimuth = self.installation.get(setup, "azimuth")
        cosine, sine = np.cos(azimuth)[self.receivers[:, 0]], np.sin(azimuth)[self.receivers[:, 0]]
        left = (y * cosine - x * sine) / distance
        factor, lean = self.installation.get(setup, "spacing") / distance, left / distance
        unknowns = {"azimuth": -factor * (x * cosine + y * sine), "spacing": left, "sine_shift": 1.0}
        return [
            Slopes(factor * (-sine - lean * x), factor * (cosine - lean * y), -factor * lean * drop, unknowns)
        ]

    def share_in_front(self, points: np.ndarray, setup: np.ndarray) -> np.ndarray:
        """[array], of the direct paths; 1 for an array without any."""
        x, y, _, _ = self.sights(points[self.sample], setup, self.receivers)[0]
        receiver, count = self.receivers[:, 0], self.installation.count
        azimuth = self.installation.get(setup, "azimuth")[receiver]
        direct = self.judge(self.errors(points, setup))[1]
        behind = direct * (x * np.cos(azimuth) + y * np.sin(azimuth) < 0)
        return 1 - np.bincount(receiver, behind, count) / (np.bincount(receiver, direct, count) + 1)

    def calibrate(self, points: np.ndarray, setup: np.ndarray) -> None:
        x, y, _, distance = self.sights(points[self.sample], setup, self.receivers)[0]
        left = (np.outer(np.cos(AZIMUTHS), y) - np.outer(np.sin(AZIMUTHS), x)) / distance
        weight = self.direct_share
        for receiver in np.unique(self.receivers):
            own = self.receivers[:, 0] == receiver
            gaps = self.value[own] - left[:, own]
            shifts = np.zeros(len(AZIMUTHS))
            if not self.calibrated:
                shifts = np.angle(np.exp(1j * np.pi * gaps) @ weight[own]) / np.pi
            near = 1 / (1 + (self.wrap(gaps - shifts[:, None]) / 0.2) ** 2)
            best = (near @ weight[own]).argmax()
            setup[self.installation.index("azimuth")[receiver]] = AZIMUTHS[best]
            setup[self.installation.index("sine_shift")[receiver]] = shifts[best]
