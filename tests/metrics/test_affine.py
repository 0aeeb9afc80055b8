import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from ccharts.metrics import fit_affine, mae_affine


@pytest.fixture
def chart():
    return np.random.default_rng(0).normal(size=(100, 2))


@pytest.fixture
def positions(chart):
    ground = chart @ [[3, 1], [-2, 5]] + np.random.default_rng(1).normal(size=(100, 2))
    return np.column_stack([ground, np.full(100, 1.5)])


def test_hand_computed_case():
    # The best line through (0, 0), (1, 3) and (2, 0) is level, at 1.
    assert mae_affine([0, 3, 0], [0, 1, 2]) == pytest.approx(4 / 3)


def test_fit_equals_linear_regression(chart, positions):
    matrix, offset = fit_affine(chart.astype(np.float32), positions)
    model = LinearRegression().fit(chart, positions)
    assert matrix.dtype == offset.dtype == np.float64
    np.testing.assert_allclose(matrix, model.coef_.T, atol=1e-6)
    np.testing.assert_allclose(offset, model.intercept_, atol=1e-6)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, 5.4e6), (1e-12, 0), (1e12, 0)])
def test_error_ignores_offsets_and_the_scale_of_the_chart(chart, positions, scale, shift):
    residuals = LinearRegression().fit(chart, positions).predict(chart) - positions
    expected = np.linalg.norm(residuals, axis=1).mean()
    assert mae_affine(positions + shift, scale * chart + shift) == pytest.approx(expected)


def test_degenerate_charts(chart, positions):
    spread = np.linalg.norm(positions - positions.mean(axis=0), axis=1).mean()
    assert mae_affine(positions, np.full((100, 2), 0.1)) == pytest.approx(spread)
    on_a_line = chart[:, :1] * [1, 0.3]
    assert mae_affine(positions, on_a_line) == pytest.approx(mae_affine(positions, chart[:, 0]))
