from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from ccharts import CsiData, UserError
from ccharts.channels.line_of_sight import simulate_line_of_sight
from ccharts.channels.noise import add_noise
from ccharts.data.dataset import CsiDataset
from ccharts.distances.interpolation import interpolate
from ccharts.features import R2M
from ccharts.methods import Sammon, SammonPlus


def objective_of(method, alpha=0.0):
    """The documented objective in float64, as a function of the flattened chart."""
    distances = pdist(method.dataset.map(method.features).double().numpy())
    steps, size = method.dataset.steps, len(method.dataset)

    def objective(flat):
        chart = flat.reshape(size, -1)
        penalty = alpha * size / distances.mean() * np.square(chart[steps.start] - chart[steps.end]).sum()
        return ((distances - pdist(chart)) ** 2 / distances).sum() + penalty

    return objective


@pytest.mark.parametrize("optimizer", ["fbs", "lbfgs"])
@pytest.mark.parametrize(("alpha", "chart_dim"), [(0, 2), (0, 3), (0.5, 2)])
def test_stops_by_itself_at_a_centred_minimum(fit, small_cell, optimizer, alpha, chart_dim):
    settings = {"optimizer": optimizer, "chart_dim": chart_dim, "tolerance": 1e-6}
    method = SammonPlus(R2M(), alpha=alpha, **settings) if alpha else Sammon(R2M(), **settings)
    chart = fit(method, small_cell.select(slice(0, 40))).astype(np.float64)
    assert method.trainer.current_epoch < method.max_epochs
    assert np.abs(chart.mean(0)).max() < 1e-6
    objective = objective_of(method, alpha)
    polished = minimize(objective, chart.ravel(), method="L-BFGS-B", options={"maxiter": 10})
    assert objective(chart.ravel()) == pytest.approx(polished.fun, rel=1e-3)


def test_tiles_give_the_stress_of_the_stored_matrix():
    dataset = CsiDataset(add_noise(simulate_line_of_sight(users=700, antennas=8), 10, 1, 0))
    stored, tiled = Sammon(R2M("coherent")), Sammon(R2M("coherent"), memory_gb=0)
    for method in (stored, tiled):
        method.prepare(dataset)
    assert tiled._distances is None
    for ours, expected in zip(
        *(method.objective(method.points.detach()) for method in (tiled, stored)), strict=True
    ):
        torch.testing.assert_close(ours, expected, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("averaging", ["coherent", "moment"])
def test_duplicates_share_a_finite_point(fit, small_cell, averaging):
    chart = fit(Sammon(R2M(averaging)), small_cell.select(np.r_[0:151, 20:30]))
    assert np.isfinite(chart).all()
    np.testing.assert_allclose(chart[151:], chart[20:30], atol=1e-3)


def test_refuses_too_many_samples_and_too_many_processes(small_cell):
    with pytest.raises(UserError, match="siamese"):
        Sammon(R2M()).check(CsiDataset(CsiData(np.ones((50_001, 1, 1, 1, 1), np.complex64))), 1)
    with pytest.raises(UserError, match="DDP"):
        Sammon(R2M()).check(CsiDataset(small_cell), 2)


def relative_step(chart, rows):
    return np.linalg.norm(np.diff(chart[rows], axis=0), axis=1).mean() / chart.std()


@pytest.mark.parametrize("users", [150, 600])
def test_default_alpha_halves_the_steps_at_any_size(fit, users):
    data = add_noise(simulate_line_of_sight(users=users), 0, 10, 0)
    plain, plus = (fit(kind(R2M("coherent")), data) for kind in (Sammon, SammonPlus))
    assert relative_step(plus, data.track == 0) < relative_step(plain, data.track == 0) / 2


@pytest.mark.parametrize("alpha", [[0, 5], {7: 5, 3: 0}])
def test_each_track_has_its_own_alpha(fit, small_cell, alpha):
    track = np.full(151, -1)
    track[40:60], track[60:80] = 3, 7
    chart = fit(SammonPlus(R2M(), alpha=alpha), replace(small_cell, track=track))
    assert relative_step(chart, track == 7) < relative_step(chart, track == 3) / 5


def test_plus_needs_tracks_and_one_alpha_for_each(fit, small_cell):
    with pytest.raises(UserError, match="time or track"):
        fit(SammonPlus(R2M()), replace(small_cell, track=None))
    with pytest.raises(UserError, match="covers 2 of the data's 1"):
        fit(SammonPlus(R2M(), alpha=[1, 2]), small_cell)


def test_interpolation_in_hand_computed_cases():
    chart = torch.tensor([[0.0], [10.0], [99.0]])
    distances = torch.tensor([[1.0, 2.0, 4.0], [3.0, 0.0, 4.0]])
    # Weights (4/1 − 1)² = 9 and (4/2 − 1)² = 1; then a training sample itself.
    torch.testing.assert_close(interpolate(distances, chart), torch.tensor([[1.0], [10.0]]))
