"""From a chart to the receivers' frame: a warp, a check of the receivers, then free points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccharts.data.receivers import Receivers
from ccharts.geometry.by_paths import place_by_paths, scene_paths
from ccharts.geometry.by_power import place_by_power, power_evidence
from ccharts.geometry.evidence import Evidence
from ccharts.geometry.findings import findings
from ccharts.geometry.fitting import Fit
from ccharts.geometry.frame import open_freedom
from ccharts.geometry.installation import Installation
from ccharts.geometry.misplacement import contradicts_azimuths, misplaced_receiver
from ccharts.geometry.scene import Placed, Scene

MOST_MOVED = 3

# So many receivers outvote one of them.
QUORUM_BY_PATHS = 3
QUORUM_BY_POWER = 6

UNCHECKED = "So few receivers cannot check one another: a wrong position would go unnoticed into the metres."
ALONE = (
    "Nothing checks receivers at one place: a wrong position, azimuth or antenna order, or a fixed delay, would "
    "go unnoticed into the metres."
)
MUDDLED = (
    "the readings contradict what is stated of most receivers, as when their rows are in the wrong order"
)


class Sited(NamedTuple):
    """The `fit` of all samples is None if the readings say nothing; `doubt` is why it is not in metres."""

    fit: Fit | None
    doubt: str | None
    notes: list[str]


def site(scene: Scene, receivers: Receivers) -> Sited:
    """Lay out the scene by angles and delays, or else by power."""
    by_paths = _sited(scene, receivers, scene_paths, place_by_paths, QUORUM_BY_PATHS)
    # Power would not notice what the angles and delays did.
    if by_paths.doubt in (None, MUDDLED):
        return by_paths
    by_power = _sited(scene, receivers, power_evidence, place_by_power, QUORUM_BY_POWER)
    return by_power if by_power.doubt is None or by_paths.fit is None else by_paths


def _sited(
    scene: Scene,
    receivers: Receivers,
    read: Callable[[Scene, Installation], list[Evidence]],
    place: Callable[[Scene, Installation, list[Evidence]], Placed | str],
    quorum: int,
) -> Sited:
    moved: list[int] = []
    positions = receivers.positions.copy()
    while True:
        installation = Installation(receivers._replace(positions=positions), scene.links).releasing(moved)
        evidence = read(scene, installation)
        placed = place(scene, installation, evidence)
        if isinstance(placed, str):
            return Sited(None, placed, [])
        if len(moved) == min(installation.count // quorum, MOST_MOVED):
            break
        suspect = misplaced_receiver(placed.fit, scene.links.power[scene.probes])
        if suspect is None or suspect[0] in moved:
            break
        moved.append(suspect[0])
        positions[moved, :2] = installation.origin + installation.position(suspect[1].setup)[moved]

    fit = scene.freed(placed, evidence)
    notes = findings(fit, scene.links)
    for receiver in moved:
        x, y = found = installation.origin + installation.position(fit.setup)[receiver]
        shift = np.linalg.norm(found - receivers.positions[receiver, :2])
        notes.append(
            f"Receiver {receiver} disagrees with the rest, so its stated position was not used: its readings "
            f"put it {shift:.1f} m away, at ({x:.1f}, {y:.1f})."
        )
    if installation.count < quorum:
        notes.append(UNCHECKED if installation.radius else ALONE)
    doubt = open_freedom(placed.fit)
    if doubt is None and _muddled(scene, placed.fit, moved, quorum):
        doubt = MUDDLED
    if doubt is None and placed.contested:
        doubt = "a mirror image or another placement of the chart fits the readings as well"
    if doubt is None and scene.torn_by(fit.points):
        doubt = "the readings contradict the chart, and would tear apart samples that look alike"
    return Sited(fit, doubt, notes)


def _muddled(scene: Scene, fit: Fit, moved: list[int], quorum: int) -> bool:
    """Whether too little of the stated set-up is left standing to vouch for the frame of `fit`."""
    if contradicts_azimuths(fit, bool(moved)):
        return True
    # Of so few receivers, the rest cannot outvote a second one.
    if not moved or quorum != QUORUM_BY_PATHS or fit.installation.count >= 2 * quorum:
        return False
    suspect = misplaced_receiver(fit, scene.links.power[scene.probes])
    return suspect is not None and suspect[0] not in moved
