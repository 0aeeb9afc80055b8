"""Where an array stands, or its mirror image in a wall, found from samples that are placed already."""

from typing import NamedTuple

import numpy as np

from ccharts.features.multilateration.arrivals import DELAY_ERROR, ON_TIME, Arrivals

PAIRS = 8000
HYPOTHESES = 400
WITNESSES = 256
REFINEMENTS = (2, 2, 1.5, 1, 1, 1)
"""The tolerance of each step, in typical errors."""

LEAST_SUPPORT = 8.0
OVER_CHANCE = 3.0
"""A pose must explain `LEAST_SUPPORT` links more than this many times what it explains of shuffled ones."""


class Pose(NamedTuple):
    """Array number `array` at `origin`, with the unit vector `axis` along it."""

    array: int
    origin: complex
    axis: complex

    def local(self, places: np.ndarray) -> np.ndarray:
        return (places - self.origin) * np.conj(self.axis)

    def place(self, arrivals: Arrivals, side: int) -> np.ndarray:
        """[sample]: where the paths come from, if from the front (`side` 1) or the back (−1)."""
        apparent = arrivals.apparent[:, self.array]
        return self.origin + self.axis * (apparent if side > 0 else apparent.conj())

    def agreement(self, arrivals: Arrivals, places: np.ndarray) -> np.ndarray:
        """From 0 to 1: how well `places` [sample, candidate] explain the samples' paths at this array."""
        return _agreement(arrivals, self.local(places), np.s_[:, self.array, None])


def _agreement(arrivals: Arrivals, local: np.ndarray, links: tuple, looseness: float = 1) -> np.ndarray:
    ranges = abs(local)
    turn = local.real / np.maximum(ranges, 1e-9) - arrivals.sines[links]
    turn -= 2 * np.rint(turn / 2)
    squared = ((ranges - arrivals.ranges[links]) / DELAY_ERROR) ** 2 + (turn / arrivals.sine_error) ** 2
    return np.exp(-np.minimum(squared / looseness**2, 60) / 2) * arrivals.heard[links]


def find_pose(
    arrivals: Arrivals,
    array: int,
    places: np.ndarray,
    weights: np.ndarray,
    generator: np.random.Generator,
    *,
    direct: bool,
) -> Pose | None:
    """The pose that explains most of an array's paths (RANSAC); None if chance could explain as many.

    Args:
        places: [sample, candidate], where each sample may be.
        weights: [sample, candidate], the chance that it is there and that its path is one to explain.
        direct: whether the array itself is sought. Unlike an image, it has no path shorter than the distance.
    """
    if weights.sum() < LEAST_SUPPORT:
        return None
    rows, columns = np.nonzero(weights > 0.01 * weights.max())
    points, shares, apparent = places[rows, columns], weights[rows, columns], arrivals.apparent[rows, array]
    origins, axes = _hypotheses(points, shares, apparent, generator)
    if not len(origins):
        return None

    drawn = generator.choice(len(rows), WITNESSES, p=shares / shares.sum())
    local = (points[drawn] - origins[:, None]) * axes[:, None].conj()
    score = _agreement(arrivals, local, (rows[drawn], array), looseness=2).sum(1)
    if direct:
        witnesses = rows[drawn]
        plausible = weights[witnesses] > 0.2 * weights[witnesses].max(1, keepdims=True)
        nearest = np.where(plausible, abs(places[witnesses] - origins[:, None, None]), np.inf).min(2)
        score -= (nearest > arrivals.ranges[witnesses, array] + ON_TIME).sum(1)

    pose = Pose(array, origins[score.argmax()], axes[score.argmax()])
    for looseness in REFINEMENTS:
        local = pose.local(points)
        support = shares * _agreement(arrivals, local, (rows, array), looseness)
        seen = np.where(local.imag > 0, apparent, apparent.conj())
        centre, seen_centre = np.average(points, weights=support), np.average(seen, weights=support)
        axis = np.exp(1j * np.angle(np.sum(support * (points - centre) * (seen - seen_centre).conj())))
        pose = Pose(array, centre - axis * seen_centre, axis)
    chance = shares @ _agreement(arrivals, pose.local(points), (generator.permutation(rows), array))
    return pose if support.sum() > LEAST_SUPPORT + OVER_CHANCE * chance else None


def _hypotheses(
    points: np.ndarray, shares: np.ndarray, apparent: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Origins and axes that put the `apparent` positions of two samples, on either side, onto their `points`."""
    pairs = generator.choice(len(points), (2, PAIRS), p=shares / shares.sum())
    seen = np.where(generator.random(pairs.shape) < 0.5, apparent[pairs], apparent[pairs].conj())
    step, seen_step = points[pairs[0]] - points[pairs[1]], seen[0] - seen[1]
    rigid = (abs(abs(step) - abs(seen_step)) < DELAY_ERROR) & (abs(seen_step) > 3 * DELAY_ERROR)
    tried = np.flatnonzero(rigid)[:HYPOTHESES]
    axes = np.exp(1j * np.angle(step[tried] / seen_step[tried]))
    return (points[pairs[:, tried]] - axes * seen[:, tried]).mean(0), axes
