from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps

from ccharts.channels import simulate_room
from ccharts.data.anchors import Anchors
from ccharts.data.csi_data import CsiData
from ccharts.reporting.figures import align, chart_figure


def test_align_undoes_a_mirrored_turned_and_scaled_chart():
    positions = np.random.default_rng(0).normal(size=(30, 2)) * [50, 10] + 5e6
    chart = (positions - 5e6) @ np.array([[0.6, 0.8], [0.8, -0.6]]) * 1e-3 + 7
    np.testing.assert_allclose(align(chart, positions), positions, atol=1e-6, rtol=0)


def test_a_sample_has_one_colour_in_both_panels_and_the_track_is_marked(small_cell):
    truth, chart = chart_figure(small_cell.positions[:, 1::-1], small_cell, "title").axes
    np.testing.assert_array_equal(
        truth.collections[0].get_facecolors(), chart.collections[0].get_facecolors()
    )
    np.testing.assert_allclose(
        chart.collections[-1].get_offsets(), small_cell.positions[small_cell.track == 0, :2], atol=1e-9
    )


def test_without_positions_there_is_one_panel(small_cell):
    assert (
        len(chart_figure(small_cell.positions[:, :1], replace(small_cell, positions=None), "title").axes) == 1
    )


def marks(axes, label):
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


def test_without_positions_the_colour_is_the_time_and_jumps_get_no_line():
    time = np.random.default_rng(0).permutation(200).astype(float)
    chart = np.column_stack([time, np.where(time == 50, 100, 0)])
    data = CsiData(np.ones((200, 1, 1, 1, 1), np.complex64), time=time + 1e9)
    axes, bar = chart_figure(chart, data, "$title").axes
    dots, lines = axes.collections
    np.testing.assert_allclose(dots.get_facecolors(), colormaps["viridis"](dots.get_offsets()[:, 0] / 200))
    assert bar.get_ylabel() == "time (s)" and bar.get_yticklabels()[-1].get_text() == "199"
    assert len(lines.get_segments()) == 197 and lines.get_colors()[:, :3].sum(1).min() > 0.3


@pytest.mark.parametrize("in_metres", [True, False])
def test_receivers_and_anchors_show_where_the_axes_are_metres(in_metres):
    data = simulate_room(30, subcarriers=1)
    anchors = Anchors(np.array([0, 9, 20]), data.positions[[0, 9, 20]])
    truth, chart = chart_figure(data.positions[:, :2], data, "title", in_metres, anchors).axes
    np.testing.assert_array_equal(marks(truth, "receiver"), [data.receivers.positions[:, :2]])
    np.testing.assert_array_equal(marks(truth, "anchor"), [anchors.positions[:, :2]])
    assert len(marks(chart, "receiver")) == len(marks(chart, "anchor")) == in_metres


def test_samples_without_a_position_are_grey_and_those_without_a_point_are_not_drawn(small_cell):
    chart, positions = small_cell.positions[:, :2].copy(), small_cell.positions.copy()
    positions[20:], chart[:2] = np.nan, np.nan
    truth, shown = chart_figure(chart, replace(small_cell, positions=positions), "title").axes
    colours = shown.collections[0].get_facecolors()[:, :3]
    assert len(truth.collections[0].get_offsets()) == 20 and len(colours) == 149
    assert (np.ptp(colours, axis=1) == 0).sum() == 131
