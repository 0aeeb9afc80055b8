"""The headline figures hold, with one seed. docs/results.md has the means of three."""

from dataclasses import replace

import pytest

from ccharts import ChannelChart
from ccharts.metrics import chart_metrics
from scripts.data_sets import ALL, PAPER
from scripts.paper import METHODS, PRINTED_CHARTS

GOALS = {
    "V-LoS": (0.98, 0.975),
    "Q-LoS": (0.95, 0.91),
    "Q-NLoS": (0.935, 0.89),
    "Munich": (0.995, 0.995),
    "Munich, noisy": (0.99, 0.99),
    "Techtile": (0.955, 0.945),
}


def score(model, name, request):
    if name != "V-LoS":
        request.getfixturevalue("shared_data")
    data = ALL[name](0)
    return chart_metrics(data.positions, model.fit_transform(replace(data, positions=None)))


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("label", METHODS)
def test_the_paper_is_reproduced(label, name, request):
    metrics = score(ChannelChart(METHODS[label], experiment="paper"), name, request)
    continuity, trustworthiness = PRINTED_CHARTS[label][list(PAPER).index(name)]
    assert metrics["continuity"] >= continuity - 0.02
    assert metrics["trustworthiness"] >= trustworthiness - 0.02


@pytest.mark.parametrize("name", GOALS)
def test_the_defaults_reach_their_goals(name, request):
    metrics = score(ChannelChart(), name, request)
    assert metrics["continuity"] >= GOALS[name][0]
    assert metrics["trustworthiness"] >= GOALS[name][1]
    if name == "Munich":
        assert metrics["mae_affine"] < 3.5
