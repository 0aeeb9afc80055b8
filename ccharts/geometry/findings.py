"""What a fit found out about the set-up, in sentences."""

import numpy as np

from ccharts.geometry.evidence import Angles, DelayDifferences, Power, TrueDelays
from ccharts.geometry.fitting import Fit
from ccharts.geometry.links import LIGHT_SPEED, Links

NOTABLE_FACTOR = 0.05
"""A spacing or a stretch of the delays that is this far from 1 is reported."""

NOTABLE_DELAY = 0.25
"""Of the delay resolution."""

OTHER_CAUSE = (
    "If they do share one, check data.bandwidth_hz, and that the receivers' positions are in metres."
)


def findings(fit: Fit, links: Links) -> list[str]:
    """Which evidence `fit` rests on, and where its set-up is not the stated one."""
    errors = {type(term): term.typical_error(fit.points, fit.setup) for term in fit.evidence}
    used = [f"{term.name} (typically {errors[type(term)]:.2g} {term.unit} off)" for term in fit.evidence]
    notes = [f"Metres come from the receivers' {', '.join(used)}."]
    if Angles in errors:
        notes += _azimuths(fit, links)
    if np.isfinite(links.delay).any():
        notes += _clocks(fit, links, errors)
    elif np.isnan(links.resolution) and links.reading.wideband:
        notes.append("Delays were not used, since the bandwidth is unknown; give data.bandwidth_hz.")
    if Power in errors:
        exponent = fit.installation.get(fit.setup, "exponent")[0]
        notes.append(f"Each receiver's gain was estimated, and a path-loss exponent of {exponent:.1f}.")
    return notes


def _degrees(radians: np.ndarray) -> np.ndarray:
    """Whole degrees from −180 to 179."""
    return (np.degrees(radians).round() + 180) % 360 - 180


def _azimuths(fit: Fit, links: Links) -> list[str]:
    installation, notes = fit.installation, []
    angles = next(term for term in fit.evidence if isinstance(term, Angles))
    behind = angles.share_in_front(fit.points, fit.setup) < 0.5
    missing, turned = np.isnan(installation.azimuth), installation.turned(fit.setup)
    backwards = np.where(missing | turned, behind, installation.reversed(fit.setup))
    degrees = _degrees(installation.get(fit.setup, "azimuth") + np.pi * backwards)
    heard = np.isin(np.arange(installation.count), angles.receivers)
    if not links.calibrated:
        notes.append("The antennas' phase offsets were estimated.")
    if (missing & heard).any():
        estimates = ", ".join(f"{degrees[r]:.0f}° for receiver {r}" for r in np.flatnonzero(missing & heard))
        notes.append(f"Estimated azimuths: {estimates}.")
    for receiver in np.flatnonzero(turned & heard):
        stated = _degrees(installation.azimuth)[receiver]
        notes.append(f"Receiver {receiver} faces {degrees[receiver]:.0f}°, not the stated {stated:.0f}°.")
    for receiver in np.flatnonzero(backwards & heard):
        notes.append(f"Receiver {receiver} has its antennas in reverse order, or faces the other way.")
    spacing = installation.get(fit.setup, "spacing")[0]
    if abs(spacing - 1) > NOTABLE_FACTOR:
        notes.append(f"The antennas seem {spacing / 2:.2f} wavelengths apart.")
    return notes


def _clocks(fit: Fit, links: Links, errors: dict[type, float]) -> list[str]:
    installation = fit.installation
    if not errors.keys() & {DelayDifferences, TrueDelays}:
        return [
            f"Delays were not used: they do not follow the distances, as when the arrays share no clock. {OTHER_CAUSE}"
        ]
    delays = installation.get(fit.setup, "delay")
    half = links.delay_period / 2
    delays = (delays - np.quantile(delays, 0.5, method="lower") + half) % links.delay_period - half
    late = np.flatnonzero(np.abs(delays) > NOTABLE_DELAY * links.resolution)
    estimates = ", ".join(f"{delays[r] / LIGHT_SPEED * 1e9:+.0f} ns for receiver {r}" for r in late)
    notes = [f"Estimated fixed delays: {estimates}."] if len(late) else []
    stretch = installation.get(fit.setup, "stretch")[0]
    if abs(stretch - 1) > NOTABLE_FACTOR:
        notes.append(
            f"Delays run {stretch:.2f} times as long as the distances, which was allowed for. Check "
            "data.bandwidth_hz, and that the receivers' positions are in metres."
        )
    if (
        installation.count > 1
        and Angles in errors
        and min(errors.get(DelayDifferences, np.inf), errors.get(TrueDelays, np.inf)) > 0.5 * links.resolution
    ):
        notes.append(
            f"The arrays seem to share no clock, so their delays weigh little beside the angles. {OTHER_CAUSE}"
        )
    return notes
