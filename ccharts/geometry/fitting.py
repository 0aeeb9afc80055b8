"""Gauss–Newton steps on the sum of the evidence, the prior on the set-up and the chart's own term."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from ccharts.geometry.evidence import Evidence
from ccharts.geometry.installation import Installation

INDEPENDENT_SAMPLES = 100
"""Nearby samples share their errors, so against the priors all samples together count as this many."""


class Shape(Protocol):
    """The layouts that a chart allows, as a function of some `coefficients`, and what each costs."""

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        """[sample, 2], metres."""

    def cost(self, coefficients: np.ndarray) -> float:
        """Nats."""

    def step(
        self, coefficients: np.ndarray, curvature: sparse.csr_array, gradient: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Newton's step in coefficients and set-up, given the other terms by [2 · sample + free unknown]."""


def newton_step(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Slightly damped, and alike in whatever units the unknowns have."""
    unit = np.diag(curvature) ** -0.5
    return -unit * np.linalg.solve(
        curvature * np.outer(unit, unit) + 1e-6 * np.eye(len(unit)), unit * gradient
    )


@dataclass(frozen=True)
class Fit:
    """A layout and a set-up, with the terms that judge them."""

    shape: Shape
    coefficients: np.ndarray
    installation: Installation
    setup: np.ndarray
    evidence: list[Evidence]

    @property
    def points(self) -> np.ndarray:
        return self.shape.points(self.coefficients)

    @property
    def positions(self) -> np.ndarray:
        """`points` in the receivers' own coordinates."""
        return self.installation.origin + self.points

    def gains(self) -> list[float]:
        """For each kind of evidence, the nats per sample that the layout explains."""
        points = self.points
        return [-term.loss(points, self.setup) / len(points) for term in self.evidence]

    def receiver_gains(self) -> np.ndarray:
        """[array]: the same, summed over the evidence and shared out among the receivers."""
        points, gains = self.points, np.zeros(self.installation.count)
        for term in self.evidence:
            losses = term.judge(term.errors(points, self.setup))[0] / term.receivers.shape[1]
            for receiver in term.receivers.T:
                gains -= np.bincount(receiver, losses, len(gains))
        return gains / len(points)

    def cost(self) -> float:
        priors = self.installation.prior(self.setup).cost + self.shape.cost(self.coefficients)
        return priors - INDEPENDENT_SAMPLES * sum(self.gains())

    def improved(self, steps: int, *, learn: bool = True) -> "Fit":
        """After at most `steps`. With `learn`, each term's errors narrow as the layout gets better."""
        fit = replace(self, evidence=[term.taught_by(term) for term in self.evidence])
        previous = np.inf
        for _ in range(steps):
            fit, cost = fit._stepped(learn)
            if abs(previous - cost) < 0.03:
                break
            previous = cost
        return fit

    def _stepped(self, learn: bool) -> tuple["Fit", float]:
        points, prior = self.points, self.installation.prior(self.setup)
        errors = [term.errors(points, self.setup) for term in self.evidence]
        if learn:
            for term, error in zip(self.evidence, errors, strict=True):
                term.learn(error)
        weights = np.concatenate([term.weights(e) for term, e in zip(self.evidence, errors, strict=True)])
        weights *= INDEPENDENT_SAMPLES / len(points)
        parts = [term.jacobian(points, self.setup, self.installation.free) for term in self.evidence]
        jacobian = sparse.vstack(parts, format="csr")
        free = np.flatnonzero(self.installation.free)
        jacobian = jacobian[:, np.concatenate([np.arange(points.size), points.size + free])]
        weighted = jacobian.copy()
        weighted.data *= np.repeat(weights, np.diff(jacobian.indptr))
        weighted = weighted.T.tocsr()
        nothing = np.zeros(points.size)
        curvature = weighted @ jacobian + sparse.diags_array(np.concatenate([nothing, prior.curvature[free]]))
        gradient = weighted @ np.concatenate(errors) + np.concatenate([nothing, prior.gradient[free]])
        change = np.zeros_like(self.setup)
        move, change[free] = self.shape.step(self.coefficients, curvature, gradient)

        before = self.cost()
        # The weights bound the loss from above, so a full step usually falls short.
        for length in (1.5, 0.6, 0.2, 0.05):
            fit = replace(
                self, coefficients=self.coefficients + length * move, setup=self.setup + length * change
            )
            if (cost := fit.cost()) < before:
                return fit, cost
        return self, before
