from dataclasses import replace

import numpy as np
import pytest
import torch

import ccharts
from ccharts import ChannelChart, UserError
from ccharts.config.compose import options

METHODS = [name for name in options("method") if name != "auto"]
QUICK = {"trainer.max_epochs": 2}
AXES = ["sample", "snapshot", "antenna"]


@pytest.fixture(scope="module", params=METHODS)
def fitted(request, small_cell):
    return ChannelChart(request.param, settings=QUICK).fit(small_cell)


def test_training_samples_land_on_their_chart_points_alone_or_in_a_batch(fitted, small_cell):
    tolerance = 1e-4 * fitted.chart.std()
    np.testing.assert_allclose(fitted.transform(small_cell), fitted.chart, atol=tolerance)
    alone = fitted.transform(torch.from_numpy(small_cell.csi[40:41, :, 0, :, 0]), axes=AXES)
    np.testing.assert_allclose(alone, fitted.chart[40:41], atol=tolerance)


def test_a_saved_model_places_the_same(fitted, small_cell, tmp_path):
    fitted.save(tmp_path / "a model.pt")
    new = replace(small_cell, csi=small_cell.csi[:, :1] * np.float32(1.1))
    np.testing.assert_array_equal(
        ChannelChart.load(tmp_path / "a model.pt").transform(new), fitted.transform(new)
    )


def test_the_seed_alone_decides_and_positions_have_no_say(fitted, small_cell):
    torch.manual_seed(99)
    shuffled = replace(small_cell, positions=small_cell.positions[::-1])
    again = ChannelChart(fitted.config["method"]["name"], settings=QUICK).fit_transform(shuffled)
    np.testing.assert_array_equal(again, fitted.chart)


def test_another_seed_gives_another_chart(small_cell):
    first, second = (ChannelChart(seed=seed, settings=QUICK).fit_transform(small_cell) for seed in (0, 1))
    assert not np.allclose(first, second, atol=1e-3)


def test_fitting_is_silent_and_leaves_no_trace(small_cell, tmp_path, monkeypatch, capfd, recwarn):
    monkeypatch.chdir(tmp_path)
    random_state = torch.get_rng_state()
    ChannelChart("autoencoder", settings=QUICK).fit(small_cell)
    assert capfd.readouterr() == ("", "")
    assert not recwarn.list
    assert not list(tmp_path.iterdir())
    assert torch.equal(random_state, torch.get_rng_state())


@pytest.mark.parametrize("method", ["auto", "sammon", "pca"])
def test_new_samples_score_as_well_as_those_trained_on(method):
    data = ccharts.channels.add_noise(ccharts.channels.simulate_line_of_sight(users=1200), 0, 10, 0)
    front = ChannelChart(method, settings={"trainer.max_epochs": 6}).fit(data.select(slice(0, None, 2)))
    scores = [
        ccharts.trustworthiness(data.positions[start::2], front.transform(data.select(slice(start, None, 2))))
        for start in (0, 1)
    ]
    assert scores[0] > 0.95
    assert scores[1] > scores[0] - 0.01


def test_anchors_give_exact_utm_metres_that_a_saved_model_keeps(small_cell, tmp_path):
    plain = ChannelChart("pca").fit(small_cell)
    metres = plain.chart @ np.array([[30.0, 5.0], [-8.0, 20.0]]) + [691_000.0, 5_334_000.0]
    rows = np.array([20, 50, 90, 130])
    front = ChannelChart("pca").fit(small_cell, anchors=(rows, metres[rows]))
    front.save(tmp_path / "model.pt")
    np.testing.assert_allclose(
        ChannelChart.load(tmp_path / "model.pt").transform(small_cell), metres, atol=1e-3, rtol=0
    )
    np.testing.assert_allclose(
        front.inverse_transform(metres), plain.inverse_transform(plain.chart), atol=1e-4
    )


@pytest.mark.parametrize(
    ("rows", "positions", "message"),
    [([0, 1], [[0, 0], [1, 1]], "at least 3"), ([0, 1, 2], [[0, 0], [1, 1], [2, 2]], "one line"),
     ([0, 1, 151], [[0, 0], [1, 0], [0, 1]], "row 151")],
)  # fmt: skip
def test_refuses_anchors_that_fix_nothing(small_cell, rows, positions, message):
    with pytest.raises(UserError, match=message):
        ChannelChart("pca").fit(small_cell, anchors=(rows, positions))


def test_takes_the_user_s_own_distances(small_cell):
    plane = np.random.default_rng(0).normal(size=(151, 2)) * 1e6
    distances = np.linalg.norm(plane[:, None] - plane, axis=2)
    chart = ChannelChart("sammon").fit_transform(small_cell, distances=distances)
    np.testing.assert_allclose(np.linalg.norm(chart[:, None] - chart, axis=2), distances, atol=1e3)


def test_clear_errors(small_cell):
    with pytest.raises(UserError, match=r"choose from: .*sammon"):
        ChannelChart("samon")
    with pytest.raises(UserError, match="distances=matrix"):
        ChannelChart("sammon", dissimilarity="matrix", settings={"dissimilarity.path": np.eye(3)})
    with pytest.raises(UserError, match="call fit"):
        ChannelChart().transform(small_cell)
    front = ChannelChart("sammon", settings=QUICK).fit(small_cell)
    with pytest.raises(UserError, match="no inverse"):
        front.inverse_transform(front.chart)
    with pytest.raises(UserError, match=r"8 antenna.* 6 antenna"):
        front.transform(replace(small_cell, csi=small_cell.csi[:, :, :, :6]))


def test_warns_of_csi_in_another_unit(small_cell, caplog):
    ChannelChart("pca").fit(small_cell).transform(replace(small_cell, csi=small_cell.csi * np.float32(1e-3)))
    assert "-60 dB" in caplog.text


@pytest.mark.gpu
@pytest.mark.parametrize("method", METHODS)
def test_a_model_trained_on_a_gpu_places_the_same_on_the_cpu(small_cell, method, tmp_path):
    front = ChannelChart(method, trainer="gpu", settings=QUICK).fit(small_cell)
    front.save(tmp_path / "model.pt")
    on_cpu = ChannelChart.load(tmp_path / "model.pt").transform(small_cell)
    np.testing.assert_allclose(on_cpu, front.chart, atol=1e-2 * front.chart.std())
