"""Straightens a chart by the angles and delays of arrays whose places nobody gave.

Each array is located from the chart, and then the arrays and the chart are fitted together. That settles the
shape, but not where it lies: anchors must do that.
"""

from dataclasses import replace

import numpy as np

from ccharts.data.receivers import Receivers
from ccharts.geometry.by_paths import SLACK, without_idle_terms
from ccharts.geometry.evidence import Angles, path_evidence
from ccharts.geometry.fitting import Fit
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links
from ccharts.geometry.resection import likely_places, resected
from ccharts.geometry.scene import Placed, Scene, at_probes
from ccharts.geometry.search import first_setup, polished
from ccharts.geometry.warp import Warp, radius

MOST_ARRAYS = 16
"""Each is searched for by itself, so more would take long."""

AROUND = np.exp(2j * np.pi * np.arange(5) / 5).view(float).reshape(-1, 2)


def straightened(scene: Scene, rough: np.ndarray) -> Fit | None:
    """All samples, near the layout `rough` [sample, 2] in metres; None if the readings do not allow it."""
    if not can_locate(scene.links):
        return None
    warped = warped_by_arrays(scene.links, scene.probes, scene.basis, rough)
    if (placed := without_idle_terms(Placed(warped, scene.basis, SLACK))) is None:
        return None
    fit = scene.freed(placed, path_evidence(warped.installation, scene.links))
    return None if scene.torn_by(fit.points) else fit


def can_locate(links: Links) -> bool:
    return 2 <= links.power.shape[1] <= MOST_ARRAYS and not np.isnan(links.sine).all()


def warped_by_arrays(
    links: Links, probes: np.ndarray, basis: np.ndarray, rough: np.ndarray, hold: float | None = None
) -> Fit:
    """The arrays and a warp of the samples `probes`, fitted together from the layout `rough` [sample, 2].

    Args:
        basis: [sample, function], from `warp_basis`.
        hold: the share of its size by which the layout may be expected to grow or shear; any by default.
    """
    count = links.power.shape[1]
    starts = np.array([likely_places(rough, power) for power in links.power.T])
    receivers = Receivers(np.column_stack([starts[:, 1], np.full(count, np.nan)]), np.full(count, np.nan))
    installation = Installation(receivers, links).releasing(list(range(count)))
    probed = at_probes(path_evidence(installation, links), probes)
    rough = rough - installation.origin
    warp = Warp(basis[probes], radius(rough))
    start = warp.nearest(rough[probes])
    if hold is not None:
        warp = warp.held(start, hold)

    # Angles find each array by itself; the rest comes in once all are near their places.
    angles = [term for term in probed if isinstance(term, Angles)]
    fit = Fit(warp, start, installation, installation.stated, [term.widened(0.4) for term in angles])
    around = rough.mean(0) + 2 * warp.size * AROUND
    for receiver, places in enumerate(starts - installation.origin):
        fit = replace(fit, setup=resected(fit, receiver, [*places, *around], 2.5))
    others = [term for term in probed if term not in angles]
    fresh = first_setup(installation, others, fit.points, trusting=False, setup=fit.setup)
    fit = replace(fit, evidence=fit.evidence + others)
    fit = polished(min((replace(fit, setup=setup).improved(8) for setup in (fit.setup, fresh)), key=Fit.cost))
    # An array that went astray is found more easily now that the others have straightened the chart.
    for receiver in np.argsort(fit.receiver_gains())[: count // 2]:
        places = [
            installation.position(fit.setup)[receiver],
            *likely_places(fit.points, links.power[probes, receiver]),
            *around,
        ]
        fit = min(fit, replace(fit, setup=resected(fit, receiver, places, 4)), key=Fit.cost)
    return polished(fit)
