"""Finds a receiver that does not stand where it is said to, by letting each one move in turn."""

from dataclasses import replace

import numpy as np

from ccharts.geometry.evidence import Angles
from ccharts.geometry.fitting import INDEPENDENT_SAMPLES, Fit
from ccharts.geometry.resection import likely_places, resected
from ccharts.geometry.search import polished

CHECKED = 12
"""Of many receivers, those whose readings are explained worst."""

REFITTED = 3
"""Of those, the ones that gain most by moving, for which the whole layout is fitted again."""

LEAST_READINGS = 20

LEAST_GAIN = 0.04
"""Moving a receiver must explain this much more of the readings. Receivers in their right places gave 1 % by
angles and delays on ray-traced scenes, and 3 % by measured power."""

LEAST_SHIFT = 0.05
"""Of the receivers' radius."""

ODD_SPACING = 0.5
"""Antennas that seem this far from half a wavelength apart, as a share of it, hint at a false layout."""


def misplaced_receiver(fit: Fit, power: np.ndarray) -> tuple[int, Fit] | None:
    """The receiver, and `fit` with it in its place. `power` [sample, array] is of the samples of `fit`."""
    installation, heard = fit.installation, np.isfinite(power).sum(0)
    places = installation.position(fit.setup)
    worst = [int(r) for r in np.argsort(fit.receiver_gains() / heard.clip(1)) if heard[r] >= LEAST_READINGS]
    if len(worst) < 3:
        return None
    moved = {}
    for receiver in worst[:CHECKED]:
        setup = resected(fit, receiver, [places[receiver], *likely_places(fit.points, power[:, receiver])], 4)
        moved[receiver] = replace(fit, installation=installation.releasing([receiver]), setup=setup)
    likeliest = sorted(moved, key=lambda receiver: moved[receiver].cost())[:REFITTED]
    moved = {receiver: polished(moved[receiver]) for receiver in likeliest}
    cost = polished(fit).cost()
    for receiver in sorted(moved, key=lambda receiver: moved[receiver].cost()):
        other = moved[receiver]
        shift = np.linalg.norm(installation.position(other.setup)[receiver] - places[receiver])
        gain = (cost - other.cost()) / INDEPENDENT_SAMPLES
        # A receiver that hears only noise fits any place far enough away, but explains nothing there.
        explains = other.receiver_gains()[receiver] > 0 and gain > LEAST_GAIN * max(sum(other.gains()), 1.5)
        if explains and shift > max(LEAST_SHIFT * installation.radius, _blur(other, receiver)):
            return receiver, other
    return None


def contradicts_azimuths(fit: Fit, moved: bool) -> bool:
    """Whether `fit` turns most arrays from their stated azimuths, and also `moved` one or needs an odd spacing.

    Either alone is a common mistake. Together they are what a false frame looks like.
    """
    installation = fit.installation
    angles = next((term for term in fit.evidence if isinstance(term, Angles)), None)
    if angles is None:
        return False
    stated = np.isin(np.arange(installation.count), angles.receivers) & np.isfinite(installation.azimuth)
    odd = abs(installation.get(fit.setup, "spacing")[0] - 1) > ODD_SPACING
    return bool((moved or odd) and installation.turned(fit.setup)[stated].sum() > max(stated.sum() / 2, 1))


def _blur(fit: Fit, receiver: int) -> float:
    """Metres: a shift of `receiver` that its sharpest kind of reading would hardly tell from its errors."""
    blurs = [np.inf]
    for term in fit.evidence:
        if len(own := term.of(receiver)):
            slope = own.slopes(own.sights(fit.points[own.sample], fit.setup, own.receivers), fit.setup)[0]
            per_metre = np.median(np.hypot(slope.x, slope.y)) + 1e-12
            blurs.append(np.average(own.scale, weights=own.direct_share) / per_metre)
    return 1.5 * float(min(blurs))
