"""From a chart to metres, with receivers, anchors or both."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ccharts.data.anchors import Anchors
from ccharts.data.dataset import CsiDataset
from ccharts.geometry.bending import LEAST_TO_CHECK, Bent, bend, blend
from ccharts.geometry.fitting import Fit
from ccharts.geometry.locator import Locator
from ccharts.geometry.scene import Scene
from ccharts.geometry.siting import MUDDLED, Sited, site
from ccharts.geometry.unknown_receivers import straightened
from ccharts.geometry.warp import radius

LEAST_SAMPLES = 30
"""With fewer, the set-up has about as many unknowns as there are readings."""

NAMED = 10


class Survey(NamedTuple):
    """
    Attributes:
        points: float64 [sample, 2]; the chart as it was, unless `in_metres`.
        in_metres: whether `points` are in the frame of the receivers or anchors.
        notes: which evidence was used, what was estimated and what is suspect, one sentence each.
        figures: `anchor_error`, the mean distance in metres from an anchor to where the others put it, and
            `wrong_anchors`, how many were left out of the fit and of that mean.
        locator: places later samples by their angles and delays, if those gave `points`.
    """

    points: np.ndarray
    in_metres: bool
    notes: tuple[str, ...]
    figures: dict[str, float]
    locator: Locator | None = None


def survey(
    chart: np.ndarray,
    descriptors: np.ndarray,
    dataset: CsiDataset,
    anchors: Anchors | None = None,
    *,
    seed: int = 0,
) -> Survey:
    """Move and bend a chart into metres, by `dataset.receivers` and `anchors`.

    Args:
        chart: [sample, 2], in any unit and orientation.
        descriptors: [sample, F], whose nearest neighbours are mostly neighbours in space.
        dataset: the CSI of the same samples.
        anchors: their rows count in `dataset`. Notes name them by their rows in its source.
        seed: draws the samples on which the search runs.

    Example:
        >>> result = survey(chart, descriptors, CsiDataset(data))  # doctest: +SKIP
        >>> result.in_metres, result.notes  # doctest: +SKIP
    """
    chart = np.asarray(chart, dtype=np.float64)
    readable = len(chart) >= LEAST_SAMPLES and radius(chart) > 0
    has_arrays = dataset.receivers is not None or (
        anchors is not None and dataset.shape.arrays > 1 and dataset.shape.antennas > 1
    )
    scene = Scene(chart, descriptors, dataset, seed) if readable and has_arrays else None
    if dataset.receivers is None:
        sited = Sited(None, "there are no receivers", [])
    elif scene is None:
        sited = Sited(None, f"receivers need a chart of at least {LEAST_SAMPLES} different samples", [])
    else:
        sited = site(scene, dataset.receivers)
    if anchors is not None:
        options = _anchored(chart, scene, sited, anchors, dataset)
        best = max(options, key=lambda option: option.bent.evidence)
        fit, result = best.fit, _reported(blend([o.bent for o in options]), best.notes, anchors.rows, dataset)
    elif sited.fit is None or sited.doubt is not None:
        cure = (
            "Check their order, places and azimuths, or add"
            if sited.doubt == MUDDLED
            else "Add receivers elsewhere, or"
        )
        note = f"The chart is not in metres: {sited.doubt}. {cure} a few anchors."
        return Survey(chart, False, (note,), {})
    else:
        fit, result = sited.fit, Survey(sited.fit.positions, True, tuple(sited.notes), {})
    if scene is None or fit is None:
        return result
    return result._replace(locator=Locator.of(fit, scene.links.reading, result.points))


class _Option(NamedTuple):
    """A layout that is `bent` through the anchors, and the `fit` to the readings that gave it, if one did."""

    bent: Bent
    notes: list[str]
    fit: Fit | None = None


def _anchored(
    chart: np.ndarray, scene: Scene | None, sited: Sited, anchors: Anchors, dataset: CsiDataset
) -> list[_Option]:
    """The layouts that the chart and the readings allow."""
    through_anchors = partial(
        bend, rows=anchors.rows, positions=np.asarray(anchors.positions[:, :2], np.float64)
    )
    plain = through_anchors(chart, in_metres=False)
    unused = f"The receivers' stated places were not used: {sited.doubt or 'they disagree with the anchors'}."
    notes = [] if dataset.receivers is None else [unused]
    options = [_Option(plain, notes)]
    if (fit := sited.fit) is not None:
        reason = sited.doubt or "the receivers' frame is not the anchors'"
        note = f"The receivers shape the chart, but the anchors fix its frame: {reason}."
        options.append(_Option(through_anchors(fit.positions, in_metres=False), [note], fit))
        if sited.doubt is None:
            options.append(_Option(through_anchors(fit.positions, in_metres=True), sited.notes, fit))
    elif scene is not None and len(anchors.rows) >= LEAST_TO_CHECK:
        # Only an affine map of the chart goes in, so that the anchors remain a test of what comes out.
        rough = scene.basis[:, :3] @ np.linalg.lstsq(scene.basis[:, :3], plain.points, rcond=None)[0]
        if (fit := straightened(scene, rough)) is not None:
            note = "The arrays were located from the chart, and their readings straightened it."
            options.append(_Option(through_anchors(fit.positions, in_metres=False), [*notes, note], fit))
    return options


def _reported(bent: Bent, notes: list[str], rows: np.ndarray, dataset: CsiDataset) -> Survey:
    figures: dict[str, float] = {"wrong_anchors": int(bent.wrong.sum())}
    note = f"{(~bent.wrong).sum()} anchors bend the chart"
    # Of three anchors, two cannot place the third.
    if len(np.unique(rows)) > 3:
        figures["anchor_error"] = float(bent.errors[~bent.wrong].mean())
        note += f"; left out in turn, they are missed by {figures['anchor_error']:.3g} m on average"
    notes = [*notes, f"{note}."]
    source_rows = rows if dataset.source_rows is None else dataset.source_rows[rows]
    for anchor in np.flatnonzero(bent.wrong)[:NAMED]:
        notes.append(
            f"The anchor in row {source_rows[anchor]} was left out: it is {bent.errors[anchor]:.3g} m from where "
            "the others put it. Check its position; if that is right, the chart is bent there."
        )
    if bent.wrong.sum() > NAMED:
        notes.append(f"So were {bent.wrong.sum() - NAMED} more anchors.")
    return Survey(bent.points, True, tuple(notes), figures)
