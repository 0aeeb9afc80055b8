import logging

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.manifold import Isomap

from ccharts.distances import Euclidean, Matrix
from ccharts.distances.graphs.flatness import planar_stress
from ccharts.distances.graphs.neighbour_graph import neighbour_graph
from tests.multipath import at_points, matrix_of, pairs_of


def rolled_sheet(samples):
    """Points of a 4 × 2 sheet, and the same rolled around most of a cylinder."""
    sheet = np.random.default_rng(0).random((samples, 2)) * [4, 2]
    angle = sheet[:, 0] / 0.8
    return sheet, np.stack([0.8 * np.cos(angle), 0.8 * np.sin(angle), sheet[:, 1]], 1)


def misfit(found, expected):
    """The relative error that is left after the best scaling."""
    return np.linalg.norm(found * (found * expected).sum() / (found**2).sum() - expected) / np.linalg.norm(
        expected
    )


@pytest.fixture
def log(caplog):
    with caplog.at_level(logging.INFO, "ccharts"):
        yield caplog


def test_equal_to_those_of_scikit_learn():
    _, points = rolled_sheet(200)
    expected = Isomap(n_neighbors=8).fit(points).dist_matrix_
    np.testing.assert_allclose(matrix_of(at_points(points), Euclidean(neighbours=8)), expected, atol=1e-5)


def test_components_are_joined_by_their_shortest_links_and_reported(log):
    places = np.array([0, 1, 10, 11, 100, 101, 120, 121.0])
    ours = matrix_of(at_points(places), Euclidean(neighbours=1))
    np.testing.assert_allclose(ours, abs(places[:, None] - places), atol=1e-4)
    assert "4 separate components" in log.text


def test_duplicates_stay_at_zero_and_use_up_no_neighbours(log):
    places = np.repeat(np.arange(10.0), 6)
    ours = matrix_of(at_points(places), Euclidean(neighbours=2))
    assert ((ours == 0) == (places[:, None] == places)).all()
    assert not log.text


@pytest.mark.parametrize("places", [[3.0, 3.0, 3.0], [0.0, 2.0], [0.0, 1.0, 5.0]])
@pytest.mark.parametrize("neighbours", [20, "auto"])
def test_fewer_samples_than_neighbours(places, neighbours):
    ours = matrix_of(at_points(places, time=np.arange(len(places)) * 1.0), Euclidean(False, neighbours))
    np.testing.assert_allclose(ours, abs(np.subtract.outer(places, places)), atol=1e-5)


def test_landmark_geodesics_unroll_a_sheet():
    sheet, points = rolled_sheet(900)
    points[1], sheet[1] = points[0], sheet[0]
    sparse = matrix_of(at_points(points), Euclidean(neighbours=12, landmarks=300))
    assert (
        misfit(sparse, cdist(sheet, sheet)) < 0.05 < 0.2 < misfit(cdist(points, points), cdist(sheet, sheet))
    )
    assert sparse[0, 1] == 0
    assert not sparse.diagonal().any()
    np.testing.assert_allclose(sparse, sparse.T, atol=1e-3)


def test_landmarks_serve_more_samples_than_a_matrix_could_hold():
    sheet, points = rolled_sheet(100_000)
    pairs = pairs_of(at_points(points), Euclidean(neighbours=10, landmarks=200))
    rows, columns = torch.arange(50), torch.arange(99_900, 100_000)
    assert misfit(pairs.block(rows, columns).numpy(), cdist(sheet[rows], sheet[columns])) < 0.07


def test_a_sceptical_graph_lengthens_only_the_edge_between_strangers():
    places = np.arange(40.0)
    seeming = abs(places[:, None] - places)
    seeming[10, 30] = seeming[30, 10] = 0.5
    edges = neighbour_graph(torch.from_numpy(seeming), 9, sceptical=True).edges
    # Of their 10 nearest, themselves included, 10 and 30 have only each other in common.
    assert (edges[10, 30], edges[10, 11]) == pytest.approx((0.5 * (0.4 / 0.2) ** 2, 1))


def test_planar_stress_by_hand():
    sheet, _ = rolled_sheet(30)
    assert planar_stress(torch.from_numpy(cdist(sheet, sheet))) < 1e-9
    # A regular tetrahedron lies best as a square, of side (2 + √2) / 4.
    stress = planar_stress(
        torch.tensor([[0, 1, 1.001, 1], [1, 0, 1, 1.001], [1.001, 1, 0, 1], [1, 1.001, 1, 0]])
    )
    side = (2 + 2**0.5) / 4
    assert stress == pytest.approx((4 * (1 - side) ** 2 + 2 * (1 - side * 2**0.5) ** 2) / 6, rel=0.02)


def test_auto_leaves_flat_data_alone_and_unrolls_curved_data():
    sheet, points = rolled_sheet(300)
    true = cdist(sheet, sheet)
    np.testing.assert_allclose(matrix_of(at_points(sheet), Euclidean("auto", "auto")), true, atol=1e-5)
    assert misfit(matrix_of(at_points(points), Euclidean("auto", "auto")), true) < 0.03


def test_auto_ignores_timestamps_that_say_nothing_of_place():
    sheet, points = rolled_sheet(300)
    data = at_points(points, time=np.arange(300.0) // 100 * 1e3 + np.argsort(sheet[:, 1]).argsort() % 100)
    assert misfit(matrix_of(data, Euclidean("auto", "auto")), cdist(sheet, sheet)) < 0.03


def test_auto_distrusts_distant_places_that_look_alike():
    sheet, _ = rolled_sheet(300)
    true = cdist(sheet, sheet)
    seeming = np.minimum(true, 0.8)
    first, second = np.random.default_rng(1).permutation(300)[:80].reshape(2, -1)
    seeming[first, second] = seeming[second, first] = 0.2
    plain, chosen = (matrix_of(at_points(sheet), Matrix(seeming, neighbours=count)) for count in (10, "auto"))
    assert misfit(chosen, true) < 0.8 * misfit(plain, true)
