import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist, squareform

from ccharts.losses.sampled_stress import sampled_stress


@pytest.mark.parametrize("exponent", [0.0, 1.0, 2.0])
def test_matches_the_formula(exponent):
    generator = np.random.default_rng(0)
    chart, distances = generator.random((12, 3)), generator.random(66) ** 3
    expected = np.mean((distances - pdist(chart)) ** 2 / np.maximum(distances, 0.05) ** exponent)
    ours = sampled_stress(torch.tensor(chart).float(), torch.tensor(squareform(distances)).float(), exponent)
    assert float(ours) == pytest.approx(expected, rel=1e-5)


def test_coinciding_points_have_a_finite_gradient():
    chart = torch.tensor([[0.0, 0], [0, 0], [2, 0]], requires_grad=True)
    sampled_stress(chart, torch.tensor([[0.0, 1, 1], [1, 0, 1], [1, 1, 0]])).backward()
    torch.testing.assert_close(chart.grad, torch.tensor([[-2.0, 0], [-2, 0], [4, 0]]) / 3)
