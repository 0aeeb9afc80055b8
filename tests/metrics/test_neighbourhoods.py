import tracemalloc

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.manifold import trustworthiness as sklearn_trustworthiness

from ccharts.core.errors import UserError
from ccharts.metrics import (
    continuity,
    neighbourhood_curve,
    neighbourhood_scores,
    neighbourhoods,
    trustworthiness,
)


@pytest.fixture(params=["sorted", "counted"])
def either_algorithm(request, monkeypatch):
    if request.param == "counted":
        monkeypatch.setattr(neighbourhoods, "COMPILED_PAIRS", 0)


def noisy_chart(samples, dimensions=2, noise=0.1):
    generator = np.random.default_rng(samples)
    positions = generator.random((samples, 3))
    chart = positions @ generator.normal(size=(3, dimensions))
    return positions, chart + noise * generator.normal(size=chart.shape)


def both(*arguments, **options):
    scores = neighbourhood_scores(*arguments, **options)
    return scores.trustworthiness, scores.continuity


def by_sklearn(positions, chart, k):
    return tuple(
        sklearn_trustworthiness(first, second, n_neighbors=k)
        for first, second in ((positions, chart), (chart, positions))
    )


def test_hand_computed_case(either_algorithm):
    # The far point is charted next to the first. At K = 1 a neighbour of rank r costs (r − 1) / 3.
    scores = neighbourhood_scores([0, 1, 3, 7, 15], [0, 1, 3, 7, -0.5], k=1)
    np.testing.assert_allclose(scores.pointwise_trustworthiness, [0, 1, 1, 1, 0])
    np.testing.assert_allclose(scores.pointwise_continuity, [2 / 3, 1, 1, 1, 0])
    assert (scores.trustworthiness, scores.continuity) == pytest.approx((3 / 5, 11 / 15))
    assert (scores.sampled, scores.queries, scores.trustworthiness_error) == (False, 5, 0)


@pytest.mark.parametrize(
    ("samples", "dimensions", "k"), [(3, 2, 1), (50, 1, 24), (301, 2, 150), (600, 3, 1), (600, 40, 30)]
)
def test_equals_sklearn(either_algorithm, samples, dimensions, k):
    positions, chart = noisy_chart(samples, dimensions)
    found = trustworthiness(positions, chart, k), continuity(positions, chart, k)
    assert found == pytest.approx(by_sklearn(positions, chart, k), abs=1e-12)


@pytest.mark.parametrize(("samples", "k"), [(5, 1), (200, 10), (438, 22)])
def test_default_k(samples, k):
    assert neighbourhood_scores(*noisy_chart(samples)).k == k


def test_complex_matrices_as_features():
    positions, features = noisy_chart(100, 24)
    matrices = (features[:, :12] + 1j * features[:, 12:]).reshape(100, 3, 4)
    assert both(positions, torch.tensor(matrices).conj(), 7) == pytest.approx(
        by_sklearn(positions, features, 7)
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_tensors_that_require_grad(dtype):
    positions, chart = (torch.tensor(part, dtype=dtype, requires_grad=True) for part in noisy_chart(80))
    expected = by_sklearn(positions.detach().double(), chart.detach().double(), 4)
    assert both(positions, chart) == pytest.approx(expected)
    assert both(positions, chart.bfloat16()) == both(positions, chart.bfloat16().double())


@pytest.mark.gpu
def test_tensors_on_a_gpu():
    positions, chart = noisy_chart(80)
    assert both(torch.tensor(positions).cuda(), torch.tensor(chart).cuda()) == both(positions, chart)


@pytest.mark.parametrize("dimensions", [2, 10])
@pytest.mark.parametrize(("scale", "shift"), [(1, 5.4e6), (1e-200, 0), (1e200, 0)])
def test_offset_and_scale_change_nothing(dimensions, scale, shift):
    positions, chart = noisy_chart(200, dimensions)
    assert both(scale * positions + shift, scale * chart + shift) == both(positions, chart)


def test_precomputed(either_algorithm):
    positions, chart = noisy_chart(300)
    matrix = cdist(positions, positions, "cityblock")
    expected = sklearn_trustworthiness(matrix, chart, n_neighbors=15, metric="precomputed")
    assert both(matrix, chart, precomputed=True)[0] == pytest.approx(expected, abs=1e-12)

    matrix = cdist(positions, positions)
    matrix[matrix == matrix.max()] = np.finfo(float).max
    np.fill_diagonal(matrix, 9)
    assert both(matrix, chart, precomputed=True) == pytest.approx(by_sklearn(positions, chart, 15), abs=1e-12)


@pytest.mark.parametrize("dimensions", [2, 10])
def test_perfect_chart_with_duplicates_scores_one(either_algorithm, dimensions):
    generator = np.random.default_rng(0)
    positions = generator.normal(size=(12, dimensions))[generator.integers(12, size=200)]
    assert both(positions, positions, 5) == (1, 1)
    assert both(positions, 3 - 0.7 * positions, 5) == (1, 1)
    assert both(cdist(positions, positions).astype(np.float32), positions, 5, precomputed=True) == (1, 1)


def test_turned_grid_scores_one():
    grid = np.indices((15, 15)).reshape(2, -1).T
    assert both(grid, 0.1 * grid @ [[0.6, 0.8], [-0.8, 0.6]], 6) == pytest.approx((1, 1), abs=1e-4)


@pytest.mark.parametrize("repeats", [1, 20])
@pytest.mark.parametrize("k", [1, 5, 50])
def test_collapsed_chart_of_a_track_scores_as_chance(either_algorithm, repeats, k):
    track = np.repeat(np.arange(1000 // repeats), repeats)
    assert both(track, np.zeros((1000, 2)), k) == pytest.approx((0.5, 0.5), abs=0.1)


def test_row_order_does_not_rescue_a_chart_of_clumps():
    track = np.arange(600.0)
    clumps = track // 300
    untied = clumps + 1e-6 * np.random.default_rng(0).random(600)
    assert both(track, clumps, 30) == pytest.approx(both(track, untied, 30), abs=0.03)


def test_threads_change_nothing(either_algorithm, monkeypatch):
    positions, chart = (part.round(1) for part in noisy_chart(900))
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(neighbourhood_scores(positions, chart).pointwise_continuity)
    np.testing.assert_array_equal(*results)


def test_curve_equals_sklearn_at_every_k():
    positions, chart = noisy_chart(400)
    ks = [199, 1, 2, 20, 20, 77]
    curve = neighbourhood_curve(positions, chart, np.array(ks))
    assert curve.ks.tolist() == ks
    expected = np.array([by_sklearn(positions, chart, k) for k in ks]).T
    np.testing.assert_allclose([curve.trustworthiness, curve.continuity], expected, rtol=0, atol=1e-12)


def test_sampled_points_have_their_exact_scores():
    positions, chart = noisy_chart(500)
    exact = neighbourhood_scores(positions, chart, exact_limit=500, queries=50)
    sampled = neighbourhood_scores(positions, chart, exact_limit=499, queries=50)
    assert (exact.sampled, sampled.sampled, sampled.queries) == (False, True, 50)
    np.testing.assert_array_equal(
        sampled.pointwise_continuity, exact.pointwise_continuity[sampled.query_rows]
    )
    curve = neighbourhood_curve(positions, chart, [25], exact_limit=499, queries=50)
    assert curve.sampled
    assert curve.continuity[0] == pytest.approx(sampled.continuity)


def test_standard_error_is_the_spread_over_seeds():
    problem = noisy_chart(120)
    draws = [neighbourhood_scores(*problem, exact_limit=0, queries=80, seed=seed) for seed in range(100)]
    for measure in ("trustworthiness", "continuity"):
        spread = np.std([getattr(draw, measure) for draw in draws])
        assert np.mean([getattr(draw, f"{measure}_error") for draw in draws]) == pytest.approx(
            spread, rel=0.2
        )


@pytest.mark.parametrize("measure", [trustworthiness, continuity])
def test_plain_functions_say_that_they_sampled(measure):
    with pytest.warns(UserWarning, match="2000 sampled.*exact_limit=None"):
        measure(*noisy_chart(2001), k=1, exact_limit=2000)


def test_memory_is_far_below_one_matrix():
    problem = noisy_chart(2500)
    tracemalloc.start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")
        neighbourhood_scores(*problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2500**2 * 8 / 8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 5}, "k=4 or less"),
        ({"k": 0}, "k=0"),
        ({"k": 2.5}, "whole number"),
        ({"queries": 1}, "queries=1"),
        ({"chart": np.ones((9, 2))}, "10 rows in positions and 9 in chart"),
        ({"chart": np.where(np.arange(10) == 7, np.nan, 1)}, r"1 of the 10 rows of chart \(first: 7\)"),
        ({"chart": list("abcdefghij")}, "array of numbers"),
        ({"chart": [[1], [2, 3]]}, "differ in length"),
        ({"chart": []}, "no points"),
        ({"reference": [0, 1], "chart": [0, 1]}, "at least 3 samples"),
        ({"precomputed": True}, r"\[N, N\]"),
        ({"precomputed": True, "reference": -np.eye(10)}, "negative"),
        ({"precomputed": True, "reference": np.full((10, 10), np.inf)}, "NaN or Inf"),
    ],
)
def test_mistakes_are_explained(change, message):
    arguments = dict(zip(("reference", "chart"), noisy_chart(10), strict=True))
    with pytest.raises(UserError, match=message):
        neighbourhood_scores(**arguments | change)


@pytest.mark.parametrize(("ks", "message"), [([], "no neighbourhood"), (3, "ks="), ([1, 5], "too large")])
def test_curve_checks_its_sizes(ks, message):
    with pytest.raises(UserError, match=message):
        neighbourhood_curve(*noisy_chart(10), ks)
