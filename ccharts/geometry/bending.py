"""Bends a layout through anchors: Gaussian-process regression from the layout to metres.

For each of a few stiffnesses the result minimises the anchors' squared errors plus the cost of the bend.
The results are averaged by how well each stiffness explains the anchors.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ccharts.geometry.warp import farthest_points, field_basis, radius, standardised

KNOTS = 200

# All in units of the layout's radius.
LENGTHS = (0.4, 1.0, 2.5)
BENDS = (0.005, 0.02, 0.05, 0.12, 0.3)
NOISES = (0.004, 0.01, 0.025, 0.06, 0.15, 0.4)

WRONG_SHARE = 0.01
"""How likely an anchor is to be wrong before its position is looked at."""

CAUTION = 4.0
"""Divides the log likelihoods by which layouts are weighed: anchors say nothing of the places between them."""

LEAST_TO_CHECK = 6
"""Fewer anchors than this cannot outvote one of them."""


class Bent(NamedTuple):
    """
    Attributes:
        points: [sample, 2], metres.
        misses: [anchor, 2], metres from where the other trusted anchors put each one's sample to its position.
        wrong: [anchor] mask of those that were left out.
        evidence: the log likelihood of the anchors, by which layouts can be compared.
    """

    points: np.ndarray
    misses: np.ndarray
    wrong: np.ndarray
    evidence: float

    @property
    def errors(self) -> np.ndarray:
        return np.linalg.norm(self.misses, axis=1)


def blend(options: list[Bent]) -> Bent:
    """The mean of layouts that were bent through the same anchors, weighted by how well each explains them."""
    evidence = np.array([option.evidence for option in options])
    weights, best = softmax(evidence / CAUTION), options[evidence.argmax()]
    points = best.points + np.tensordot(weights, [option.points - best.points for option in options], 1)
    return best._replace(
        points=points, misses=np.tensordot(weights, [option.misses for option in options], 1)
    )


class _Regression(NamedTuple):
    """For one stiffness. `misses` and `surprises` are of each anchor when it is left out."""

    field: int
    coefficients: np.ndarray
    evidence: float
    misses: np.ndarray
    surprises: np.ndarray


def bend(layout: np.ndarray, rows: np.ndarray, positions: np.ndarray, *, in_metres: bool) -> Bent:
    """`layout` [sample, 2] moved so that its `rows` [anchor] come to `positions` [anchor, 2].

    If the layout is `in_metres` already, it moves no more than the anchors demand.
    """
    # Medians, since a wrong anchor may be any distance away.
    centre = np.median(positions, axis=0)
    extent = float(np.median(np.linalg.norm(positions - centre, axis=1))) or radius(positions) or 1.0
    unit = radius(layout) if in_metres else extent
    start = layout if in_metres else np.broadcast_to(centre, layout.shape)
    wanted = (positions - start[rows]) / unit
    chart = standardised(layout)
    knots = chart[rows][farthest_points(chart[rows], KNOTS)]
    affine = np.column_stack([np.ones(len(chart)), chart])
    fields = [np.column_stack([affine, field_basis(chart, knots, length)]) for length in LENGTHS]
    # The log density of an anchor that may be anywhere in the scene.
    anywhere = -np.log(16 * np.pi * (extent / unit) ** 2)

    trusted = np.ones(len(rows), bool)
    while True:
        fits = list(_regressions([field[rows[trusted]] for field in fields], wanted[trusted], in_metres))
        evidence = np.array([fit.evidence for fit in fits])
        without = evidence[:, None] + np.array([fit.surprises for fit in fits])
        doubt = logsumexp(without, axis=0) - logsumexp(evidence) + anywhere + np.log(WRONG_SHARE)
        worst = np.argsort(-doubt)[: len(doubt) // 40 + 1]
        if doubt.max() <= 0 or trusted.sum() < max(LEAST_TO_CHECK, 0.75 * len(rows)):
            break
        trusted[np.flatnonzero(trusted)[worst[doubt[worst] > 0]]] = False

    weights = softmax(evidence)
    moves = sum(
        field @ sum(w * fit.coefficients for w, fit in zip(weights, fits, strict=True) if fit.field == index)
        for index, field in enumerate(fields)
    )
    points = start + unit * moves
    misses = positions - points[rows]
    # Each anchor is left out of the choice of stiffness, too.
    misses[trusted] = unit * np.einsum(
        "fa,fad->ad", softmax(without, axis=0), np.array([fit.misses for fit in fits])
    )
    total = logsumexp(evidence) + (~trusted).sum() * (anywhere + np.log(WRONG_SHARE))
    return Bent(points, misses, ~trusted, float(total - 2 * len(rows) * np.log(unit)))


def _regressions(fields: list[np.ndarray], wanted: np.ndarray, in_metres: bool) -> Iterator[_Regression]:
    """Bayesian linear regression of `wanted` [anchor, 2] on each of `fields` [anchor, function]."""
    for (index, field), size in product(enumerate(fields), BENDS):
        spread = np.where(np.arange(field.shape[1]) < 3, size if in_metres else 10.0, size)
        left, singular, right = np.linalg.svd(field * spread, full_matrices=False)
        along = left.T @ wanted
        for noise in NOISES:
            variance = singular**2 + noise**2
            explained = singular**2 / variance
            residual = wanted - left @ (explained[:, None] * along)
            freedom = np.maximum(1 - left**2 @ explained, 1e-12)
            log_determinant = np.log(variance).sum() + (len(wanted) - len(singular)) * np.log(noise**2)
            evidence = (
                -(wanted * residual).sum() / (2 * noise**2)
                - log_determinant
                - len(wanted) * np.log(2 * np.pi)
            )
            misses, doubt = residual / freedom[:, None], noise**2 / freedom
            surprises = (misses**2).sum(1) / (2 * doubt) + np.log(2 * np.pi * doubt)
            coefficients = spread[:, None] * (right.T @ ((singular / variance)[:, None] * along))
            yield _Regression(index, coefficients, float(evidence), misses, surprises)
