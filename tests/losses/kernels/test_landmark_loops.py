import numpy as np
import pytest
import torch
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ccharts.losses.kernels.landmark_loops import landmark_stress, path_lengths


@pytest.mark.parametrize("chart_dim", [1, 2, 3])
def test_stress_and_gradient_match_the_formula_in_float64(chart_dim):
    generator = np.random.default_rng(0)
    axes, landmarks = generator.normal(size=(chart_dim, 37)).astype(np.float32), np.array([0, 5, 6, 36])
    distances, weights = generator.uniform(0.1, 2, (2, 4, 37)).astype(np.float32)
    distances[np.arange(4), landmarks] = 0
    points = torch.tensor(axes.T, dtype=torch.float64, requires_grad=True)
    lengths = (points[landmarks, None] - points).norm(dim=2)
    expected = (torch.tensor(weights) * (lengths - torch.tensor(distances)).square()).sum() / 2
    expected.backward()
    value, gradient = landmark_stress(axes, landmarks, distances, weights)
    assert value == pytest.approx(expected.item(), rel=1e-5)
    np.testing.assert_allclose(gradient.T, points.grad, atol=1e-4)


def test_points_that_coincide_have_no_gradient():
    ones = np.ones((2, 5), np.float32)
    value, gradient = landmark_stress(ones.copy(), np.array([0, 1]), ones, ones)
    assert value == pytest.approx(5, rel=1e-4) and not gradient.any()


@pytest.mark.parametrize("hops", [1, 3, 100])
def test_path_lengths_match_a_walk_along_each_path(hops):
    generator = np.random.default_rng(0)
    places, points = generator.random((2, 60, 2))
    apart, landmarks = cdist(places, places), [3, 40]
    geodesics, predecessors = dijkstra(apart * (apart < 0.25), indices=landmarks, return_predecessors=True)
    assert np.isfinite(geodesics).all()
    lengths = path_lengths(points, predecessors, geodesics.argsort(1), hops)
    for row, node in np.ndindex(lengths.shape):
        path = [node]
        while path[-1] != landmarks[row]:
            path.append(predecessors[row, path[-1]])
        corners = points[[*path[::hops], landmarks[row]]]
        assert lengths[row, node] == pytest.approx(
            np.linalg.norm(np.diff(corners, axis=0), axis=1).sum(), 1e-5
        )
