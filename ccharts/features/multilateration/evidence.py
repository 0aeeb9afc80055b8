"""How likely each of a sample's candidate places is, in log-odds against none of them being right.

The weights here were tuned on one ray-traced city block, with the true positions in view.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from ccharts.features.multilateration.arrivals import DELAY_ERROR, ON_TIME, Arrivals
from ccharts.features.multilateration.poses import Pose

COINCIDENCE = 100.0
"""The odds that a second array which agrees on a place does so because the sample is there."""

EXPLAINED = 0.1
"""The least `Pose.agreement` at which a pose explains a path."""

CONTINUITY = 3.0
REACH = 4.0
"""A path like those that a view explains already gains up to `CONTINUITY`, fading over `REACH` spacings."""

BEARINGS, RINGS = 120, 64


class View(NamedTuple):
    """The front (`side` 1) or back (−1) of an array, or of its image if not `direct`."""

    pose: Pose
    side: int
    direct: bool

    def agreement(self, arrivals: Arrivals, places: np.ndarray) -> np.ndarray:
        return self.pose.agreement(arrivals, places) * (self.pose.local(places).imag * self.side > 0)


def candidates(arrivals: Arrivals, views: list[View]) -> np.ndarray:
    """[sample, view]: the place that each view makes of each sample's path."""
    return np.stack([view.pose.place(arrivals, view.side) for view in views], 1)


def continuity(arrivals: Arrivals, view: View, places: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """[sample]: the log-odds that a path belongs to `view`, given the `places` of the samples that are `sure`."""
    array = view.pose.array
    signatures, heard = arrivals.signatures[:, array], arrivals.heard[:, array]
    members = sure & (view.agreement(arrivals, places[:, None])[:, 0] > EXPLAINED)
    tree = KDTree(signatures[members])
    distance = tree.query(signatures, [3], eps=0.5, distance_upper_bound=10 * REACH)[0][:, 0]
    if view.direct:
        return arrivals.direct_odds[:, array].clip(max=0.5) + CONTINUITY * np.exp(-distance / REACH)
    # Only continuity speaks for a reflection, as its level could be anything.
    return np.where(heard, CONTINUITY * (2 * np.exp(-distance / (3 * REACH)) - 1), -np.inf)


def corroboration(arrivals: Arrivals, views: list[View], places: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """[sample, view]: what the other arrays say of the candidate `places`, given each view's `odds`."""
    evidence = np.zeros(places.shape)
    sources = np.array([view.pose.array for view in views])
    for pose in (view.pose for view in views if view.direct and view.side > 0):
        agreement = np.zeros(places.shape)
        for index in np.flatnonzero(sources == pose.array):
            near = (
                abs(places - places[:, index, None])
                < DELAY_ERROR * 10 + 0.3 * arrivals.ranges[:, [pose.array]]
            )
            rows, columns = np.nonzero(near & np.isfinite(odds) & (sources != pose.array))
            found = views[index].agreement(arrivals.at(rows), places[rows, columns, None])[:, 0]
            agreement[rows, columns] += found * expit(odds[rows, index])
        # No path is shorter than the direct one.
        early = ((abs(places - pose.origin) - arrivals.ranges[:, [pose.array]]) / DELAY_ERROR - 2).clip(0, 4)
        heard = arrivals.heard[:, [pose.array]] & (sources != pose.array)
        evidence += heard * (np.log1p(COINCIDENCE * agreement) - early)
    return evidence


def visibility(
    arrivals: Arrivals, pose: Pose, places: np.ndarray, settled: np.ndarray, sure: np.ndarray
) -> np.ndarray:
    """[sample, view]: against `places` where the array should see a sample and does not, or the reverse.

    It sees all that lies before a `sure` sample which it sees at its `settled` place, and nothing behind
    one that it does not. A lost packet tells neither.
    """
    ranges, heard = arrivals.ranges[:, [pose.array]], arrivals.heard[:, [pose.array]]

    def cells_and_seen(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = pose.local(points)
        bearing = np.floor(np.angle(local) / (2 * np.pi) * BEARINGS).astype(int) % BEARINGS
        ring = np.minimum(abs(local) / ranges[heard].max() * RINGS, RINGS - 1).astype(int)
        return bearing * RINGS + ring, heard & (abs(ranges - abs(local)) < ON_TIME)

    telling = heard | (arrivals.blocked[pose.array])
    cells, seen = cells_and_seen(settled[:, None])
    lit, dark = (
        np.bincount(cells[part & telling & sure[:, None]], minlength=BEARINGS * RINGS).reshape(
            BEARINGS, RINGS
        )
        for part in (seen, ~seen)
    )
    lit, dark = lit[:, ::-1].cumsum(1)[:, ::-1], dark.cumsum(1)
    cells, seen = cells_and_seen(places)
    chance = ((lit + 0.5) / (lit + dark + 1)).clip(0.02, 0.98).ravel()[cells]
    return np.log(2 * np.where(seen, chance, 1 - chance)).clip(max=0) * telling


def isolation(places: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """[sample, view]: against `places` far from all `anchors`, as the images of samples in walls are."""
    tree = KDTree(np.stack([anchors.real, anchors.imag], -1))
    distance = tree.query(np.stack([places.real, places.imag], -1), eps=0.5)[0]
    return -((distance / max(anchors.std(), DELAY_ERROR)) ** 2)
