"""Places a chart by received power alone."""

import numpy as np
from scipy.spatial.distance import cdist

from ccharts.geometry.centroid import centroids, falls_with_distance
from ccharts.geometry.evidence import Evidence, Power
from ccharts.geometry.frame import open_freedom
from ccharts.geometry.installation import Installation
from ccharts.geometry.scene import LEAST_GAIN, Placed, Scene
from ccharts.geometry.search import follow
from ccharts.geometry.warp import radius, warp_basis

SLACK = 5.0
"""Loose, as a chart from power is no better than its readings. From 3 to 10 did alike on measured data."""

TIGHT = 0.3

LEAST_CORRELATION = 0.3
"""Of a receiver's power with its nearness, as the other receivers judge it."""

CLOSE_FIT = 0.35
"""Of the readings' spread. Two coordinates absorb any two readings, which leaves 0.58 of three by chance."""


def power_evidence(scene: Scene, installation: Installation) -> list[Evidence]:
    """The term on power. If all receivers' readings rise and fall together, as they do when transmitters
    differ or adapt, that common part is taken out first."""
    power = scene.links.power
    heard = np.isfinite(power)
    if heard.sum(1).mean() > 3 and installation.radius:
        distance = cdist(centroids(scene.excess, installation.places), installation.places)
        exponent = installation.get(installation.stated, "exponent")
        level = np.ma.masked_invalid(
            power + 10 * exponent * np.log10(np.hypot(distance, 0.2 * installation.radius))
        )
        level = level - level.mean(0)
        common = np.ma.median(level, axis=1)
        if common.std() > (level - common[:, None]).std():
            power = power - common.filled(0)[:, None]
    return [Power(installation, scene.links._replace(power=power))]


def place_by_power(scene: Scene, installation: Installation, evidence: list[Evidence]) -> Placed | str:
    """The better of the chart and the centroids, warped; or why neither will do.

    Both start from the centroids: power has false minima that fit as well as the truth, so there is no search.
    """
    if not installation.radius:
        return "power at one place says nothing of direction"
    guess, probed = centroids(scene.excess, installation.places), scene.probed(evidence)
    if not probed or radius(guess) < 1e-3 * installation.radius:
        return "the received power does not vary"
    trials = [
        Placed(follow(basis[scene.probes], installation, probed, guess[scene.probes]), basis, SLACK)
        for basis in (scene.basis, warp_basis(guess))
    ]
    placed = min(trials, key=lambda trial: trial.fit.cost())
    close = placed.fit.evidence[0].scale.mean() < CLOSE_FIT * np.nanstd(scene.excess)
    believable = close or falls_with_distance(scene.excess, installation.places) > LEAST_CORRELATION
    if open_freedom(placed.fit) is None and not (believable and sum(placed.fit.gains()) > LEAST_GAIN):
        return "neither angles, delays nor power agree with where the receivers stand"
    # A chart from rich CSI knows its neighbourhoods far better than power does.
    return placed._replace(cautious=trials[0]._replace(slack=TIGHT)) if scene.has_fingerprints else placed
