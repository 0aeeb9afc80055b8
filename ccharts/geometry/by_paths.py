"""Places a chart by the angles and delays of first paths."""

from dataclasses import replace

import numpy as np

from ccharts.geometry.centroid import centroids
from ccharts.geometry.evidence import Evidence, path_evidence
from ccharts.geometry.fitting import Fit
from ccharts.geometry.frame import contenders
from ccharts.geometry.grid import Grid, grid_around, grid_layout, grid_scores
from ccharts.geometry.installation import Installation
from ccharts.geometry.scene import LEAST_GAIN, Placed, Scene
from ccharts.geometry.search import follow, search
from ccharts.geometry.warp import radius, warp_basis

SLACK = 1.2
"""Tuned on two ray-traced scenes, where a factor of two either way changes the errors by about a tenth."""

ASTRAY = 0.15
"""If more of the samples than this fit far better elsewhere, the chart may be folded."""

CLEARLY = 0.1
"""Only the chart reaches where no receiver sees, so a layout from the readings must beat it by this share."""


def scene_paths(scene: Scene, installation: Installation) -> list[Evidence]:
    return path_evidence(installation, scene.links)


def place_by_paths(scene: Scene, installation: Installation, evidence: list[Evidence]) -> Placed | str:
    """The chart, warped; or if it is too folded for that, a layout from the readings; or why neither will do."""
    probed, probes = scene.probed(evidence), scene.probes
    if not probed:
        return "the data gives neither angles nor delays"
    grid = grid_around(installation, scene.links)
    as_stated = grid.cells[grid_scores(probed, installation.stated, grid, len(probes)).argmax(1)]
    guesses = [centroids(scene.excess, installation.places)[probes], as_stated]
    best, *rivals = contenders(search(scene.basis[probes], installation, probed, guesses))
    placed = Placed(best, scene.basis, SLACK, bool(rivals))
    if (setup := _fits_better_elsewhere(best, grid)) is not None:
        layout = grid_layout(evidence, setup, grid, scene.neighbours)
        # Each sample goes where its neighbours are, so that it is judged by readings that did not place it.
        layout = np.median(layout[scene.neighbours], axis=1)
        basis = warp_basis(layout)
        other = follow(basis[probes], installation, probed, layout[probes], setup)
        if other.cost() < best.cost() - CLEARLY * abs(best.cost()):
            placed = Placed(other, basis, SLACK)
    return without_idle_terms(placed) or "the angles and delays do not agree with where the receivers stand"


def without_idle_terms(placed: Placed) -> Placed | None:
    """`placed` with the evidence that explains something; None if there is none."""
    fit = placed.fit
    useful = [term for term, gain in zip(fit.evidence, fit.gains(), strict=True) if gain > LEAST_GAIN]
    return placed._replace(fit=replace(fit, evidence=useful).improved(4)) if useful else None


def _fits_better_elsewhere(fit: Fit, grid: Grid) -> np.ndarray | None:
    """The set-up, fitted or stated, with which many samples fit far better somewhere else, if there is one."""
    points, installation = fit.points, fit.installation
    cells = ((points[:, None] - grid.cells) ** 2).sum(-1).argmin(1)
    setups = (fit.setup, np.where(installation.unstated, fit.setup, installation.stated))
    fitted, stated = (grid_scores(fit.evidence, setup, grid, len(cells)) for setup in setups)
    # A folded chart drags the set-up along, so the stated one has the benefit of the doubt.
    setup, scores = (
        (setups[1], stated) if stated.max(1).mean() > 0.9 * fitted.max(1).mean() else (setups[0], fitted)
    )
    far = np.linalg.norm(grid.cells[scores.argmax(1)] - points, axis=1) > 0.25 * radius(points)
    better = scores.max(1) > fitted[np.arange(len(cells)), cells] + 3
    return setup if (far & better).mean() > ASTRAY else None
