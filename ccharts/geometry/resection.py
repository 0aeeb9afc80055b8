"""Where a receiver stands, from its readings of samples whose places are known."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ccharts.geometry.fitting import Fit, newton_step


class Still:
    """Points that stay where they are."""

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def cost(self, coefficients: np.ndarray) -> float:
        return 0.0

    def step(
        self, coefficients: np.ndarray, curvature: sparse.csr_array, gradient: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        held = coefficients.size
        return np.zeros_like(coefficients), newton_step(curvature[held:, held:].toarray(), gradient[held:])


def likely_places(points: np.ndarray, power: np.ndarray) -> list[np.ndarray]:
    """Among the `points` [sample, 2] that a receiver hears with most `power` [sample], and just beyond them."""
    loudest = np.median(points[np.argsort(-power)[: len(points) // 30 + 1]], axis=0)
    return [loudest, 1.5 * loudest - 0.5 * points.mean(0)]


def resected(fit: Fit, receiver: int, starts: list[np.ndarray], widening: float) -> np.ndarray:
    """The set-up of `fit`, with `receiver` fitted from the best of the places `starts`.

    At first the errors are taken `widening` times as large, so that readings far off still pull.
    """
    installation, points = fit.installation, fit.points
    own = [part for term in fit.evidence if len(part := term.of(receiver))]
    if not own:
        return fit.setup
    place = [installation.index(axis)[receiver] for axis in "xy"]
    alone, trials = installation.releasing([receiver], alone=True), []
    for start in starts:
        fresh = fit.setup.copy()
        fresh[place] = start
        for term in own:
            term.calibrate(points, fresh)
        setup = np.where(alone.free, np.where(installation.unstated, fresh, installation.stated), fit.setup)
        setup[place] = start
        wide = Fit(Still(), points, alone, setup, [term.widened(widening) for term in own])
        trials.append(replace(wide.improved(5, learn=False), evidence=own).improved(4, learn=False))
    return min(trials, key=Fit.cost).setup
