import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

import ccharts
from ccharts import ChannelChart
from ccharts.channels import simulate_room

QUICK = {"trainer.max_epochs": 1}


def known_at(data, rows):
    positions = np.full_like(data.positions, np.nan)
    positions[rows] = data.positions[rows]
    return replace(data, positions=positions)


@pytest.mark.parametrize("drop_invalid", [False, True])
def test_trains_on_all_rows_and_scores_those_with_a_position(small_cell, drop_invalid):
    rows = np.arange(0, 151, 7)
    blind = ChannelChart("pca", holdout=0.3).fit(replace(small_cell, positions=None))
    model = ChannelChart("pca", holdout=0.3, k=3, drop_invalid=drop_invalid).fit(known_at(small_cell, rows))
    np.testing.assert_array_equal(model.chart, blind.chart)
    metrics = model.metrics
    assert metrics["samples"] == len(rows)
    assert metrics["continuity"] == ccharts.continuity(small_cell.positions[rows], blind.chart[rows], k=3)
    share = np.isin(rows, model.held_out).mean()
    sides = share * metrics["holdout_continuity"] + (1 - share) * metrics["training_continuity"]
    assert sides == pytest.approx(metrics["continuity"])


@pytest.mark.parametrize("count", [0, 2])
def test_too_few_positions_give_the_label_free_figures(small_cell, count, caplog):
    model = ChannelChart("pca").fit(known_at(small_cell, slice(count)))
    assert "continuity" not in model.metrics and model.metrics["label_free_score"] > 0.9
    assert f"Only {count} samples have a position" in caplog.text


def test_positions_in_the_held_out_rows_alone_are_scored(small_cell):
    held_out = ChannelChart("pca", holdout=0.2).fit(small_cell).held_out
    metrics = ChannelChart("pca", holdout=0.2).fit(known_at(small_cell, held_out)).metrics
    assert metrics["holdout_continuity"] == pytest.approx(metrics["continuity"])
    assert "training_continuity" not in metrics


def test_timed_data_is_held_out_in_blocks_of_time_and_not_trained_on(small_cell):
    time = np.random.default_rng(0).permutation(151).astype(float)
    data = replace(small_cell, time=time, track=None)
    model = ChannelChart("pca", holdout=0.4).fit(data)
    assert np.count_nonzero(np.diff(np.sort(time[model.held_out])) > 1) < 10
    rest = np.setdiff1d(np.arange(151), model.held_out)
    np.testing.assert_array_equal(ChannelChart("pca").fit_transform(data.select(rest)), model.chart[rest])


def test_a_chart_in_metres_is_scored_without_a_fit(small_cell):
    rows = np.array([20, 50, 90, 130])
    shifted = small_cell.positions[rows, :2] + [3000, 4000]
    metrics = ChannelChart("pca", holdout=0.2).fit(small_cell, anchors=(rows, shifted)).metrics
    assert [metrics["mae"], metrics["holdout_mae"]] == pytest.approx([5000, 5000], rel=0.05)


def test_every_note_is_said_once_and_stored(cli, tmp_path):
    room = simulate_room(samples=120, subcarriers=16, clock_error_s=5e-8)
    np.savez("room.npz", csi=room.csi[:, 0], time=room.time, track=room.track)
    Path("anchors.csv").write_text("index,x,y,z\n0,0,1,0\n50,9,1,0\n100,0,1,9\n")
    outcome = cli(
        "train",
        "data.path=room.npz",
        "data.anchors=anchors.csv",
        "run_dir=run",
        "trainer.max_epochs=1",
        "trainer.progress_bar=false",
    )
    lines = Counter((outcome.out + outcome.err).splitlines())
    assert max(lines.values()) == 1
    notes = ChannelChart.load("run").model.notes
    assert notes and all(f"warning: {note}" in lines for note in notes)
    assert yaml.safe_load((tmp_path / "run/config.yaml").read_text())["notes"] == list(notes)


def test_anchors_in_degrees_give_a_table_in_degrees(cli, small_file):
    pytest.importorskip("pyproj")
    rows, degrees = [20, 90, 130], [[48.0, 9.0], [48.001, 9.0], [48.0, 9.002]]
    header = {"header": "index,latitude,longitude", "comments": ""}
    np.savetxt("anchors.csv", np.column_stack([rows, degrees]), delimiter=",", **header)
    cli("train", f"data.path={small_file}", "data.anchors=anchors.csv", "method=pca", "run_dir=run")
    cli("predict", "model=run", f"data.path={small_file}", "out=placed.csv")
    table = np.genfromtxt("placed.csv", delimiter=",", names=True)[rows]
    np.testing.assert_allclose(np.c_[table["latitude"], table["longitude"]], degrees, rtol=0, atol=1e-7)
    assert abs(table["y"][1] - table["y"][0]) == pytest.approx(111.2, abs=0.1)
    placed = ChannelChart.load("run").to_degrees(np.load("run/chart.npy")[rows])
    np.testing.assert_allclose(placed, degrees, rtol=0, atol=1e-7)


def test_evaluate_gives_the_error_in_the_plane_of_the_positions(cli):
    chart = np.random.default_rng(0).uniform(0, 20, (30, 2))
    np.save("chart.npy", chart + np.array([3, 4]))
    np.save("y_up.npy", np.insert(chart, 1, 1.5, axis=1))
    assert json.loads(cli("evaluate", "chart=chart.npy", "positions=y_up.npy").out)["mae"] == pytest.approx(5)


def speckle(positions, seed):
    """CSI [sample, antenna] in rich scattering: alike within a metre or so, and unrelated beyond."""
    generator = np.random.default_rng(seed)
    waves = np.exp(2j * np.pi * positions @ generator.normal(scale=0.25, size=(2, 200)))
    return waves @ (generator.normal(size=(200, 96, 2)) @ [1, 1j])


def order_kept(positions, csi, **known):
    chart = ChannelChart(settings={"trainer.max_epochs": 6}).fit_transform(csi, **known)
    return spearmanr(pdist(chart), pdist(positions)).statistic


def test_auto_finds_far_distances_by_way_of_near_ones():
    angle = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    positions = 4 * np.stack([np.sin(3 * angle), np.sin(2 * angle)], 1)
    assert order_kept(positions, speckle(positions, 0)) > 0.85


def test_auto_lets_time_join_rooms_whose_csi_has_nothing_in_common():
    positions = np.stack([np.arange(320) / 10, np.zeros(320)], 1)
    csi = np.concatenate([speckle(room, seed) for seed, room in enumerate(np.split(positions, 16))])
    assert order_kept(positions, csi, time=np.arange(320) / 5) > 0.85
