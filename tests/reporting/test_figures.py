from dataclasses import replace

import numpy as np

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
