import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist

from ccharts.methods.free_points.terms import LandmarkStress, Roughness, minimise

POINTS = np.random.default_rng(0).normal(size=(12, 2))
LANDMARKS = np.array([1, 4, 9, 10])
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, (4, 12))
DISTANCES = cdist(POINTS[LANDMARKS], POINTS)
BENDS = np.diff(np.eye(12), 2, axis=0)

FORMULAS = {
    "stress": (
        LandmarkStress(LANDMARKS, DISTANCES, WEIGHTS),
        lambda points: (WEIGHTS * (cdist(points[LANDMARKS], points) - DISTANCES) ** 2).sum() / 2,
    ),
    "roughness": (
        Roughness(csr_array(BENDS), WEIGHTS[0, :10]),
        lambda points: WEIGHTS[0, :10] @ np.square(np.diff(points, 2, axis=0)).sum(1) / 2,
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_value_is_the_formula_and_the_gradient_its_finite_differences(name):
    term, formula = FORMULAS[name]
    points = np.random.default_rng(2).normal(size=(12, 2))
    nudges = 1e-6 * np.eye(24).reshape(24, 12, 2)
    slopes = [(formula(points + nudge) - formula(points - nudge)) / 2e-6 for nudge in nudges]
    value, gradient = term(points)
    assert value == pytest.approx(formula(points), rel=1e-5)
    np.testing.assert_allclose(gradient.ravel(), slopes, atol=1e-4)


def test_minimising_stress_finds_the_points_again():
    start = POINTS + np.random.default_rng(2).normal(scale=0.05, size=POINTS.shape)
    np.testing.assert_allclose(pdist(minimise([FORMULAS["stress"][0]], start, 200)), pdist(POINTS), atol=0.01)


def test_a_sum_of_terms_reaches_the_minimum_that_algebra_gives():
    class Springs:
        stiffness = WEIGHTS[1]

        def __call__(self, points):
            force = self.stiffness[:, None] * (points - POINTS)
            return (force * (points - POINTS)).sum() / 2, force

    system = np.diag(WEIGHTS[1]) + BENDS.T @ np.diag(WEIGHTS[0, :10]) @ BENDS
    found = minimise([Springs(), FORMULAS["roughness"][0]], np.zeros((12, 2)), 100)
    np.testing.assert_allclose(found, np.linalg.solve(system, WEIGHTS[1][:, None] * POINTS), atol=2e-3)
