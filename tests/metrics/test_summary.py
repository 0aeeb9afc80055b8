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
