"""The set-up behind the readings: what the user stated, and how far each part of it may be off."""

import copy
from typing import NamedTuple

import numpy as np

from ccharts.data.receivers import Receivers
from ccharts.geometry.links import Links

OWN = ("x", "y", "lift", "azimuth", "sine_shift", "tilt", "delay", "gain")
"""Unknowns of each receiver: its place and what its stated height lacks in metres, radians, two sines that
are added to its directions, metres, dB."""

SHARED = ("height", "spacing", "common_delay", "stretch", "exponent")
"""The transmitters' height in metres, the antennas' spacing in half wavelengths, a delay in metres that all
receivers have, the factor by which delays exceed distances if the bandwidth is misstated, and the exponent of
the path loss."""

UNSTATED = 1e3
"""The slack of an unknown about which nothing was said."""

TURNED = np.radians(5)

REVERSAL_COST = 2.0
"""Nats. Of two layouts that fit equally well, the one that keeps to the stated antenna order wins."""


class Prior(NamedTuple):
    """The cost of a set-up in nats, with the gradient and the curvature [unknown] of a bound on it."""

    cost: float
    gradient: np.ndarray
    curvature: np.ndarray


class Installation:
    """Names the entries of a set-up, which is one vector [unknown], and holds a Cauchy prior on each.

    The prior is narrow, so that a right statement is used, and heavy-tailed, so that a wrong one is
    overruled. Only the entries marked `free` are fitted. Positions are relative to `origin`, which keeps map
    coordinates exact.
    """

    def __init__(self, receivers: Receivers, links: Links) -> None:
        self.count = len(receivers.positions)
        self.origin = receivers.positions[:, :2].mean(0)
        self.places = receivers.positions[:, :2] - self.origin
        self.azimuth = receivers.azimuth
        heights = receivers.positions[:, 2]
        known = np.isfinite(heights)
        self.heights = np.where(known, heights, np.median(heights[known]) if known.any() else 0.0)
        self.radius = round(float(np.sqrt((self.places**2).sum(1).mean())), 6)
        resolution = float(np.nan_to_num(links.resolution, nan=1.0))
        ranges = links.delay[np.isfinite(links.delay)]
        self.length = length = self.radius or (float(np.median(ranges)) if len(ranges) else 0.0) or 1.0

        self.stated = np.zeros(len(OWN) * self.count + len(SHARED))
        self.slack = np.zeros_like(self.stated)
        for name, value, slack in (
            ("x", self.places[:, 0], 10 * length),
            ("y", self.places[:, 1], 10 * length),
            ("lift", 0.0, np.where(known, 0.002, 0.1) * length),
            ("tilt", 0.0, 0.002),
            ("azimuth", np.nan_to_num(self.azimuth), np.where(np.isnan(self.azimuth), UNSTATED, 0.01)),
            ("sine_shift", 0.0, 1.0 if links.calibrated else UNSTATED),
            ("delay", 0.0, 0.02 * resolution),
            ("gain", 0.0, UNSTATED),
            # Level with the receivers, a change of height changes no distance, and could not be learnt.
            ("height", np.median(self.heights) - 0.1 * length, 0.1 * length),
            ("spacing", 1.0, 0.005),
            ("common_delay", 0.0, 0.05 * resolution),
            ("stretch", 1.0, 0.002),
            ("exponent", 2.5, 0.1),
        ):
            self.stated[self.index(name)], self.slack[self.index(name)] = value, slack
        self.unstated = self.slack == UNSTATED
        # Left to themselves these run off with the scale: a tiny scene with a huge exponent fits power well.
        self._normal = np.isin(np.arange(len(self.stated)), [self.index("height"), self.index("exponent")])
        self.free = np.ones(len(self.stated), bool)
        for name in ["x", "y"] + ["sine_shift"] * links.calibrated:
            self.free[self.index(name)] = False
        if not self.radius:
            # From one place nothing checks these, and they would only follow the chart's bends.
            for name in ("azimuth", "delay", "common_delay", "stretch", "spacing"):
                self.free[self.index(name)] = self.unstated[self.index(name)]
        if np.isnan(links.sine).all():
            # Only angles give the scene a size apart from the delays.
            for name in ("azimuth", "sine_shift", "stretch"):
                self.free[self.index(name)] = False
        if np.isnan(links.rise).all():
            self.free[self.index("lift")] = self.free[self.index("tilt")] = False
        if np.isnan(links.delay).all():
            self.free[self.index("delay")] = False

    def releasing(self, receivers: list[int], *, alone: bool = False) -> "Installation":
        """A copy in which the positions of `receivers` are free too; if `alone`, only their own unknowns are."""
        released = copy.copy(self)
        released.free = self.free.copy()
        released.free[[self.index(axis)[receivers] for axis in "xy"]] = True
        if len(receivers) == self.count:
            released.free[self.index("stretch")] = False
        if alone:
            released.free &= np.isin(np.arange(len(self.free)), [self.index(name)[receivers] for name in OWN])
        return released

    def index(self, name: str) -> np.ndarray:
        """Where `name` stands in a set-up: [array] for one of `OWN`, [1] for one of `SHARED`."""
        if name in OWN:
            return OWN.index(name) * self.count + np.arange(self.count)
        return np.array([len(OWN) * self.count + SHARED.index(name)])

    def get(self, setup: np.ndarray, name: str) -> np.ndarray:
        return setup[self.index(name)]

    def position(self, setup: np.ndarray) -> np.ndarray:
        """[array, 2], metres from `origin`."""
        return np.stack([self.get(setup, "x"), self.get(setup, "y")], axis=1)

    def drop(self, setup: np.ndarray) -> np.ndarray:
        """[array], metres by which each receiver is above the transmitters."""
        return self.heights + self.get(setup, "lift") - self.get(setup, "height")

    def reversed(self, setup: np.ndarray) -> np.ndarray:
        """[array] mask. Antennas in reverse order read like an array that is turned by half a circle."""
        return np.cos(self.get(setup, "azimuth") - self.azimuth) < 0

    def turned(self, setup: np.ndarray) -> np.ndarray:
        """[array] mask of those whose stated azimuth is clearly wrong, not counting reversals."""
        return (np.abs(self.get(self.departure(setup), "azimuth")) > TURNED) & np.isfinite(self.azimuth)

    def departure(self, setup: np.ndarray) -> np.ndarray:
        """[unknown], from what was stated, not counting reversals."""
        departure = setup - self.stated
        azimuth = self.index("azimuth")
        departure[azimuth] = (departure[azimuth] + np.pi / 2) % np.pi - np.pi / 2
        return departure

    def prior(self, setup: np.ndarray) -> Prior:
        departure = self.departure(setup)
        square = (departure / self.slack) ** 2
        curvature = np.where(self._normal, 1, 2 / (1 + square)) / self.slack**2
        cost = np.where(self._normal, square / 2, np.log1p(square)).sum()
        return Prior(
            float(cost + REVERSAL_COST * self.reversed(setup).sum()), curvature * departure, curvature
        )
