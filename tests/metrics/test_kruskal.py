import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from ccharts.core.errors import UserError
from ccharts.metrics import kruskal, kruskal_stress


def noisy_chart(samples, dimensions):
    generator = np.random.default_rng(0)
    positions = generator.random((samples, 3))
    return positions, positions @ generator.normal(size=(3, dimensions)) + generator.random(
        (samples, dimensions)
    )


def test_hand_computed_case():
    # d = (1, 2, 1) and δ = (1, 1, 0), so β = 3/2 leaves (−1/2, 1/2, 1).
    assert kruskal_stress([0, 1, 2], [0, 1, 1]) == pytest.approx(np.sqrt(1.5 / 6))


@pytest.mark.parametrize("dimensions", [2, 9])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, 5.4e6), (1e-200, 0), (1e200, 0)])
def test_is_the_minimum_over_scales(dimensions, scale, shift):
    positions, chart = noisy_chart(500, dimensions)
    true, charted = pdist(positions), pdist(chart)
    best = minimize_scalar(lambda beta: np.sum((true - beta * charted) ** 2) / np.sum(true**2))
    assert kruskal_stress(scale * positions + shift, chart / scale) == pytest.approx(np.sqrt(best.fun))


def test_extremes():
    positions, _ = noisy_chart(50, 2)
    assert kruskal_stress(positions, 4 - 7 * positions[:, ::-1]) == pytest.approx(0, abs=1e-7)
    assert kruskal_stress(positions, np.ones((50, 2))) == 1
    with pytest.raises(UserError, match="same point"):
        kruskal_stress(np.ones((50, 2)), positions)


def test_sampled_pairs_scatter_by_their_standard_error(monkeypatch):
    monkeypatch.setattr(kruskal, "PAIRS", 2**12)
    problem = noisy_chart(300, 2)
    draws = [kruskal.kruskal_estimate(*problem, exact_limit=299, seed=seed) for seed in range(30)]
    deviations = np.array([draw.stress for draw in draws]) - kruskal_stress(*problem, exact_limit=None)
    assert np.sqrt(np.mean(deviations**2)) == pytest.approx(np.mean([draw.error for draw in draws]), rel=0.35)
    with pytest.warns(UserWarning, match="sampled pairs"):
        kruskal_stress(*problem, exact_limit=299)
