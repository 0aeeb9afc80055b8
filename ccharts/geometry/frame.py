"""Whether the evidence fixes the frame: position, rotation, scale and handedness."""

import numpy as np

from ccharts.geometry.evidence import Angles, DelayDifferences, TrueDelays
from ccharts.geometry.fitting import INDEPENDENT_SAMPLES, Fit
from ccharts.geometry.search import separation
from ccharts.geometry.warp import radius

TIE = 0.04
"""Layouts whose costs differ by less than this share of what they explain fit equally well."""

DIFFERENT = 0.5
"""Layouts this far apart, as a share of their radius, are not the same one bent a little."""

THIN = 0.03
"""Receivers within this share of the layout's radius of one point, or of one line, stand on it."""


def contenders(fits: list[Fit]) -> list[Fit]:
    """The best of `fits`, then the different layouts that do as well.

    Of equals, those count alone that depart least from the stated set-up.
    """
    best = min(fits, key=Fit.cost)
    bar = best.cost() + TIE * INDEPENDENT_SAMPLES * abs(sum(best.gains())) + 3
    tied = sorted((fit for fit in fits if fit.cost() <= bar), key=Fit.cost)
    least = min(map(_departure, tied))
    first, *others = [fit for fit in tied if _departure(fit) == least]
    return [first, *(fit for fit in others if separation(first.points, fit.points) > DIFFERENT)]


def _departure(fit: Fit) -> int:
    """0 if all arrays face the transmitters with their antennas in the stated order, 1 if they face them at
    their stated azimuths but some are in reverse order, and else 2."""
    angles = [term for term in fit.evidence if isinstance(term, Angles)]
    if not angles:
        return 0
    installation = fit.installation
    behind, backwards = (
        angles[0].share_in_front(fit.points, fit.setup) <= 0.5,
        installation.reversed(fit.setup),
    )
    if not (behind | backwards).any():
        return 0
    return 1 if (behind == backwards).all() and not installation.turned(fit.setup).any() else 2


def open_freedom(fit: Fit) -> str | None:
    """What the receivers that explain anything leave open, and the cure; None if they fix the frame."""
    installation, gains = fit.installation, fit.receiver_gains()
    useful = gains >= min(0.1 * gains.max(), gains.max())
    places = installation.position(fit.setup)[useful]
    extents = np.linalg.svd(np.vstack([places - places.mean(0), [0, 0]]), compute_uv=False) / np.sqrt(
        len(places)
    )
    span = int((extents > THIN * radius(fit.points)).sum())
    kinds = {type(term) for term in fit.evidence}
    known = ~(
        installation.unstated[installation.index("azimuth")]
        | installation.unstated[installation.index("sine_shift")]
    )
    oriented = Angles in kinds and known[useful].any()
    if span == 0 and not oriented:
        return (
            "from one place, with no angles from an array of known azimuth, the chart may be turned any way"
        )
    if span == 0 and TrueDelays not in kinds:
        return "angles from one place, with no true delays, leave the distances open"
    if span == 1 and Angles not in kinds:
        return "the receivers stand on one line, so the chart's mirror image in that line fits as well"
    if (
        span == 1
        and len(places) == 2
        and not known[useful].all()
        and not kinds & {TrueDelays, DelayDifferences}
    ):
        return "the angles of two arrays cross somewhere whatever their azimuths, so both must be given"
    return None
