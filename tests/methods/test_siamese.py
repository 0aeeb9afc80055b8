from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist, pdist
from sklearn.manifold import trustworthiness

from ccharts.core.errors import UserError
from ccharts.data.batches import Batch
from ccharts.data.dataset import CsiDataset
from ccharts.distances import Euclidean, Matrix
from ccharts.features import BeamDelay
from ccharts.methods import Siamese, pair_network
from tests.multipath import Coordinates, at_points, walk

POINTS = np.random.default_rng(0).random((60, 2)) * [300, 100]


@pytest.mark.parametrize("seed", range(3))
def test_recovers_a_plane_unfolded_centred_and_in_its_unit(fit, seed):
    chart = fit(Siamese(Coordinates(), max_epochs=5, seed=seed), at_points(POINTS))
    np.testing.assert_allclose(pdist(chart), pdist(POINTS), atol=12)
    np.testing.assert_allclose(chart.mean(0), 0, atol=1e-3)


@pytest.mark.parametrize(("samples", "chart_dim"), [(2, 1), (3, 2), (5, 3)])
def test_a_handful_of_samples(fit, samples, chart_dim):
    chart = fit(Siamese(Coordinates(), chart_dim=chart_dim, max_epochs=5), at_points(POINTS[:samples]))
    np.testing.assert_allclose(pdist(chart), pdist(POINTS[:samples]), atol=6)


def test_charts_a_wideband_walk_and_places_the_samples_left_out(fit):
    data, new = walk().select(np.arange(400) % 5 > 0), walk().select(slice(0, None, 5))
    method = Siamese(BeamDelay(), Euclidean("auto", "auto"), weight_exponent=2, batch_size=128, max_epochs=6)
    chart = np.concatenate([fit(method, data), CsiDataset(new).map(method)])
    assert trustworthiness(np.concatenate([data.positions, new.positions]), chart, n_neighbors=20) > 0.98


def in_epoch(epoch):
    return SimpleNamespace(world_size=1, global_rank=0, current_epoch=epoch, global_step=0, max_epochs=10)


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_the_loss_is_that_of_sammon_plus_over_the_number_of_pairs(exponent):
    points = POINTS[:8]
    method = Siamese(Coordinates(), weight_exponent=exponent, alpha=[3.0, 0.5])
    method.trainer = in_epoch(5)
    method.prepare(CsiDataset(at_points(points, track=[0, 0, 0, 1, 1, -1, -1, 0])))
    loss = method.loss(Batch(method.draw_epoch()[0], torch.empty(0)))
    unit = pdist(points).mean()
    chart, distances = method.training_chart().numpy() / unit, pdist(points) / unit
    steps = [(0, 1, 3.0), (1, 2, 3.0), (2, 7, 3.0), (3, 4, 0.5)]
    penalty = 2 / 8 * sum(alpha * np.sum((chart[a] - chart[b]) ** 2) for a, b, alpha in steps)
    assert loss.item() == pytest.approx(
        np.mean((distances - pdist(chart)) ** 2 / distances**exponent) + penalty, rel=1e-5
    )


def test_the_first_tenth_of_the_epochs_is_guided_to_the_unfolded_layout():
    method = Siamese(Coordinates())
    method.trainer = in_epoch(0)
    method.prepare(CsiDataset(at_points(POINTS)))
    # With free points for a network, the guide's part of the loss is mean ‖z − target‖², whose slope shows it.
    points = torch.zeros(60, 2, requires_grad=True)
    method.encoder.forward = lambda inputs: points
    batch = Batch(torch.arange(60), torch.empty(0))
    guided = method.loss(batch)
    method.trainer = in_epoch(1)
    (slope,) = torch.autograd.grad(guided - method.loss(batch), points)
    np.testing.assert_allclose(pdist(-slope * 60 / 2), pdist(POINTS) / pdist(POINTS).mean(), atol=1e-3)


def test_stored_inputs_change_nothing(fit, monkeypatch):
    stored = fit(Siamese(Coordinates(), max_epochs=1), at_points(POINTS))
    monkeypatch.setattr(pair_network, "STORED_ENTRIES", 0)
    np.testing.assert_allclose(
        fit(Siamese(Coordinates(), max_epochs=1), at_points(POINTS)), stored, atol=1e-3
    )


def test_follows_the_user_s_matrix_and_opens_without_it(fit, tmp_path):
    stretched = POINTS * [1, 3]
    np.save(tmp_path / "D.npy", cdist(stretched, stretched))
    method = Siamese(Coordinates(), Matrix(tmp_path / "D.npy"), max_epochs=5)
    chart = fit(method, at_points(POINTS))
    np.testing.assert_allclose(pdist(chart), pdist(stretched), atol=15)
    (tmp_path / "D.npy").unlink()
    opened = Siamese(Coordinates(), Matrix(tmp_path / "D.npy"))
    opened.load_state_dict(method.state_dict())
    np.testing.assert_allclose(CsiDataset(at_points(POINTS)).map(opened), chart, atol=1e-4)


def test_refuses_what_it_cannot_chart(fit):
    with pytest.raises(UserError, match="give time or track"):
        fit(Siamese(BeamDelay(), alpha=1.0), replace(walk(), time=None))
    with pytest.raises(UserError, match="do not differ"):
        fit(Siamese(Coordinates(), Matrix(np.zeros((60, 60)))), at_points(POINTS))
    with pytest.raises(UserError, match="two samples for each"):
        Siamese(Coordinates()).check(CsiDataset(at_points(POINTS[:3])), processes=2)
