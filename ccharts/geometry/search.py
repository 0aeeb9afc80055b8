"""Where the chart lies among the receivers, from many starts, since bounded losses have many minima."""

from dataclasses import replace

import numpy as np

from ccharts.geometry.evidence import Evidence
from ccharts.geometry.fitting import Fit
from ccharts.geometry.installation import Installation
from ccharts.geometry.warp import Warp, radius

TURNS = 6

ROUNDS = ((6, 8), (10, 3))
"""Steps with an affine map, and how many starts go on after them."""


def search(
    basis: np.ndarray, installation: Installation, evidence: list[Evidence], guesses: list[np.ndarray]
) -> list[Fit]:
    """Warps of a chart that fit `evidence`, the best first.

    Args:
        basis: [sample, function], from `warp_basis`.
        guesses: rough layouts [sample, 2] in metres. The turned starts are centred on the first.
    """
    size = max(installation.radius, *map(radius, guesses)) or 1.0
    warp = Warp(basis, size)
    affine = warp.affine()
    starts = [(affine.nearest(guess), trusting) for guess in guesses for trusting in (True, False)]
    for angle in np.arange(TURNS) * 2 * np.pi / TURNS:
        turn = 0.7 * size * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        starts += [(np.vstack([guesses[0].mean(0), turn * [1, mirror]]), False) for mirror in (1, -1)]

    fits = [
        Fit(
            affine,
            start,
            installation,
            first_setup(installation, evidence, affine.points(start), trusting),
            evidence,
        )
        for start, trusting in starts
    ]
    for steps, kept in ROUNDS:
        fits = distinct([fit.improved(steps) for fit in fits])[:kept]
    unbent = np.zeros((basis.shape[1] - 3, 2))
    fits = [replace(fit, shape=warp, coefficients=np.vstack([fit.coefficients, unbent])) for fit in fits]
    fits = distinct([polished(fit) for fit in fits])
    return distinct([*fits, polished(mirrored(fits[0]))])


def polished(fit: Fit) -> Fit:
    return recalibrated(fit.improved(8)).improved(12)


def follow(
    basis: np.ndarray,
    installation: Installation,
    evidence: list[Evidence],
    guess: np.ndarray,
    setup: np.ndarray | None = None,
) -> Fit:
    """The warp that fits `evidence` in the vicinity of `guess` [sample, 2]."""
    warp = Warp(basis, max(installation.radius, radius(guess)) or 1.0)
    start = warp.nearest(guess)
    if setup is None:
        setup = first_setup(installation, evidence, warp.points(start), trusting=True)
    return polished(Fit(warp, start, installation, setup, evidence))


def mirrored(fit: Fit) -> Fit:
    """A warp's mirror image in the line nearest to the receivers, or in the axis of a lone array."""
    installation, setup = fit.installation, fit.setup.copy()
    azimuth = installation.index("azimuth")
    along = np.linalg.svd(installation.places)[2][0]
    line = np.arctan2(along[1], along[0]) if installation.radius else setup[azimuth[0]] + np.pi / 2
    if installation.radius:
        setup[azimuth] = 2 * line - setup[azimuth] + np.pi
    mirror = np.array([[np.cos(2 * line), np.sin(2 * line)], [np.sin(2 * line), -np.cos(2 * line)]])
    return replace(fit, coefficients=fit.coefficients @ mirror, setup=setup)


def first_setup(
    installation: Installation,
    evidence: list[Evidence],
    points: np.ndarray,
    trusting: bool,
    setup: np.ndarray | None = None,
) -> np.ndarray:
    """`setup`, or the stated one, suited to `points` [sample, 2]; if `trusting`, only where nothing was stated."""
    start = installation.stated if setup is None else setup
    fresh = start.copy()
    for term in evidence:
        term.calibrate(points, fresh)
    return np.where((trusting & ~installation.unstated) | ~installation.free, start, fresh)


def recalibrated(fit: Fit) -> Fit:
    """`fit` after the jumps that steps cannot make: of one receiver's unknowns to a fresh guess."""
    installation, points = fit.installation, fit.points
    fresh = first_setup(installation, fit.evidence, points, trusting=False, setup=fit.setup)
    cost = fit.cost()
    for receiver in range(installation.count):
        for name in ("azimuth", "sine_shift"), ("delay",):
            own = [installation.index(unknown)[receiver] for unknown in name]
            if np.allclose(fit.setup[own], fresh[own]):
                continue
            setup = fit.setup.copy()
            setup[own] = fresh[own]
            if (other := replace(fit, setup=setup).cost()) < cost:
                fit, cost = replace(fit, setup=setup), other
    return fit


def separation(first: np.ndarray, second: np.ndarray) -> float:
    """The mean distance between two layouts [sample, 2], as a share of the first one's radius."""
    return float(np.linalg.norm(first - second, axis=1).mean() / (radius(first) or 1.0))


def distinct(fits: list[Fit]) -> list[Fit]:
    """`fits` by rising cost, without those that have joined a better one."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=Fit.cost):
        if all(separation(other.points, fit.points) > 0.1 for other in kept):
            kept.append(fit)
    return kept
