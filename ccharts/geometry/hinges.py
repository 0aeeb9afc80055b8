"""Turns over a part of a chart that lies mirrored behind a narrow passage.

Distances cannot tell such a part from its mirror image, but its arrays can: seen from the front, every array
counts its antennas the same way round.
"""

import numpy as np

from ccharts.geometry.links import Links
from ccharts.geometry.warp import radius

LEAST_VOTERS = 10

CLEAR = 1.5
"""Standard errors from which a vote on handedness counts."""

NARROW = 0.25
"""A passage is a hinge if its width is under this share of the radius of the part behind it. Tuned, like
`CLEAR`, on one ray-traced street grid."""

LEAST_PART = 0.05


def unmirrored(chart: np.ndarray, neighbours: np.ndarray, links: Links, probes: np.ndarray) -> np.ndarray:
    """`chart` [sample, 2], with a part turned over if its arrays see it the other way round than the rest.

    Args:
        neighbours: [sample, k], the samples that look most alike.
        links: of the samples `probes`.
    """
    points, loudest = chart[probes], np.nan_to_num(links.power, nan=-np.inf).argmax(1)
    votes, places = np.zeros(len(probes)), []
    for array, (power, sine) in enumerate(zip(links.power.T, links.sine.T, strict=True)):
        # The loudest array most likely has the transmitter in front of it, and in sight.
        own = (loudest == array) & np.isfinite(sine)
        if own.sum() >= LEAST_VOTERS:
            votes[own] = _handedness(points[own], power[own], sine[own])
            places.append((np.median(points[own], axis=0), votes[own][0]))
    for place, vote in places:
        if vote * votes.sum() < 0:
            part = _behind_narrowest(np.linalg.norm(chart - place, axis=1), neighbours)
            inside, outside = (_tally(votes[side[probes]]) for side in (part, ~part))
            clear = inside * outside < 0 and min(abs(inside), abs(outside)) > CLEAR
            if clear and (turned := _turned(chart, part, neighbours)) is not None:
                return turned
    return chart


def _handedness(points: np.ndarray, power: np.ndarray, sine: np.ndarray) -> float:
    """From −1 to 1: on which side an array's `sine` rises as its `power` does, over `points` [sample, 2]."""
    # Whitened, so that a narrow street says as much across as along.
    left, _, turn = np.linalg.svd(points - points.mean(0), full_matrices=False)
    readings = np.stack([power, sine], axis=1)
    correlation = left.T @ (readings - readings.mean(0)) / (readings.std(0) * np.sqrt(len(points)) + 1e-12)
    return float(np.linalg.det(turn) * np.linalg.det(correlation))


def _tally(votes: np.ndarray) -> float:
    return float(votes.sum() / np.sqrt(max((votes**2).sum(), 1)))


def _behind_narrowest(reach: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """[sample] mask of those within the `reach` [sample] that the fewest edges between neighbours cross."""
    limits = np.quantile(reach, np.arange(LEAST_PART, 0.5, 0.002))
    near, far = (np.sort(end(reach[:, None], reach[neighbours]), None) for end in (np.minimum, np.maximum))
    crossing = np.searchsorted(near, limits, "right") - np.searchsorted(far, limits, "right")
    return reach <= limits[crossing.argmin()]


def _turned(chart: np.ndarray, part: np.ndarray, neighbours: np.ndarray) -> np.ndarray | None:
    """`chart` with `part` [sample] mirrored in the line from its hinge to its middle; None if it has no hinge."""
    passage = chart[(part[neighbours] != part[:, None]).any(1)]
    if not len(passage):
        return None
    hinge = np.median(passage, axis=0)
    along = chart[part].mean(0) - hinge
    across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
    if np.quantile(np.abs((passage - hinge) @ across), 0.75) > NARROW * radius(chart[part]):
        return None
    return chart - np.outer(2 * part * ((chart - hinge) @ across), across)
