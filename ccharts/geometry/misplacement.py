"""Finds a receiver that does not stand where it is said to, by letting each one move in turn."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ccharts.geometry.fitting import INDEPENDENT_SAMPLES, Fit, newton_step
from ccharts.geometry.links import Links
from ccharts.geometry.search import recalibrated

CHECKED = 12
"""Of many receivers, those whose readings are explained worst."""

REFITTED = 4

LEAST_GAIN = 0.04
"""Moving a receiver must explain this much more of the readings. Receivers in their right places gave 1 % by
angles and delays on ray-traced scenes, and 3 % by measured power."""

LEAST_SHIFT = 0.05
"""Of the receivers' radius."""


class _Still:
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


def misplaced_receiver(fit: Fit, links: Links, samples: np.ndarray) -> tuple[int, Fit] | None:
    """The receiver, and `fit` with it in its place. `samples` are the rows of `links` that `fit` lays out."""
    installation = fit.installation
    heard = np.isfinite(links.power[samples]).sum(0)
    worst = [r for r in np.argsort(fit.receiver_gains() / heard.clip(1)) if heard[r] >= 20][:CHECKED]
    if len(worst) < 3:
        return None
    moved = {int(r): _resected(fit, int(r), links.power[samples, r]) for r in worst}
    likeliest = sorted(moved, key=lambda receiver: moved[receiver].cost())[:REFITTED]
    moved = {receiver: recalibrated(moved[receiver].improved(6)).improved(10) for receiver in likeliest}
    fit = recalibrated(fit.improved(6)).improved(10)
    for receiver in sorted(moved, key=lambda receiver: moved[receiver].cost()):
        other = moved[receiver]
        shift = np.linalg.norm(
            (installation.position(other.setup) - installation.position(fit.setup))[receiver]
        )
        gain = (fit.cost() - other.cost()) / INDEPENDENT_SAMPLES
        # A receiver that hears only noise fits any place far enough away, but explains nothing there.
        explains = other.receiver_gains()[receiver] > 0 and gain > LEAST_GAIN * max(sum(other.gains()), 1.5)
        if explains and shift > max(LEAST_SHIFT * installation.radius, _blur(other, receiver)):
            return receiver, other
    return None


def _resected(fit: Fit, receiver: int, power: np.ndarray) -> Fit:
    """`fit` with `receiver` where its readings put it, the points held still. `power` is its own [sample]."""
    installation, points = fit.installation, fit.points
    own = [term.select((term.receivers == receiver).any(1)) for term in fit.evidence]
    own = [term for term in own if len(term)]
    place = [installation.index(axis)[receiver] for axis in "xy"]
    loudest = np.median(points[np.argsort(-power)[: len(points) // 30 + 1]], axis=0)
    alone, trials = installation.releasing(receiver, alone=True), []
    for start in (fit.setup[place], loudest, 1.5 * loudest - 0.5 * points.mean(0)):
        setup = fit.setup.copy()
        setup[place] = start
        fresh = setup.copy()
        for term in own:
            term.calibrate(points, fresh)
        setup = np.where(alone.free, np.where(installation.unstated, fresh, installation.stated), setup)
        setup[place] = start
        # Wide errors first, so that readings far off their predictions still pull.
        wide = Fit(_Still(), points, alone, setup, [term.widened(4) for term in own]).improved(5, learn=False)
        trials.append(replace(wide, evidence=own).improved(4, learn=False))
    return replace(fit, installation=installation.releasing(receiver), setup=min(trials, key=Fit.cost).setup)


def _blur(fit: Fit, receiver: int) -> float:
    """Metres: a shift of `receiver` that its sharpest kind of reading would hardly tell from its errors."""
    blurs = [np.inf]
    for term in fit.evidence:
        own = term.select((term.receivers == receiver).any(1))
        if len(own):
            slope = own.slopes(own.sights(fit.points[own.sample], fit.setup, own.receivers), fit.setup)[0]
            blurs.append(
                np.average(own.scale, weights=own.direct_share) / np.median(np.hypot(slope.x, slope.y))
            )
    return 1.5 * float(min(blurs))
