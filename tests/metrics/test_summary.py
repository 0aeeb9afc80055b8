import json
import subprocess
import sys

import numpy as np
import pytest

from ccharts.core.errors import UserError
from ccharts.metrics import chart_metrics, continuity, kruskal_stress, mae_affine, trustworthiness


@pytest.fixture
def problem():
    generator = np.random.default_rng(0)
    positions = generator.random((200, 2))
    return positions, positions**2 + 0.1 * generator.normal(size=(200, 2))


def test_holds_every_metric_as_json(problem):
    assert json.loads(json.dumps(chart_metrics(*problem, k=np.int64(7)))) == {
        "trustworthiness": trustworthiness(*problem, 7),
        "continuity": continuity(*problem, 7),
        "kruskal_stress": kruskal_stress(*problem),
        "mae_affine": mae_affine(*problem),
        "k": 7,
        "samples": 200,
    }


def test_rows_that_are_not_finite_are_left_out_and_counted(problem):
    positions, chart = problem
    positions[:15, 0], chart[10:40, 1] = np.nan, np.inf
    assert chart_metrics(positions, chart) == chart_metrics(positions[40:], chart[40:]) | {"left_out": 40}
    with pytest.raises(UserError, match="Every row"):
        chart_metrics(positions[:40], chart[:40])


def test_says_when_it_sampled(problem):
    exact = chart_metrics(*problem)
    sampled = json.loads(json.dumps(chart_metrics(*problem, exact_limit=100, queries=60)))
    assert (sampled["sampled"], sampled["queries"]) == (True, 60)
    for name in ("trustworthiness", "continuity", "kruskal_stress"):
        assert 0 < abs(sampled[name] - exact[name]) < 4 * sampled[f"{name}_error"]


def test_small_charts_need_no_heavy_import():
    code = (
        "import sys; from ccharts.metrics import chart_metrics; chart_metrics([0, 1, 3], [0, 2, 3]);"
        "assert not {'torch', 'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_errors_in_metres_fit_nothing_and_ignore_heights():
    positions = np.array([[0.0, 0, 1], [10, 0, 2], [0, 10, 3], [10, 10, 4], [5, 5, 5]]) + 5e6
    chart = positions[:, :2] + [[3, 4], [3, 4], [3, 4], [3, 4], [0, -15]]
    metrics = chart_metrics(positions, chart, k=1, in_metres=True)
    assert list(metrics.items())[:4] == [
        ("mae", pytest.approx(7)),
        ("rmse", pytest.approx(65**0.5)),
        ("median_error", pytest.approx(5)),
        ("p95_error", pytest.approx(13)),
    ]
    assert "mae" not in chart_metrics(positions, chart, k=1)
