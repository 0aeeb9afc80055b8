import numpy as np
import pytest

from ccharts.data.csi_data import CsiData
from ccharts.reporting.error_figure import error_figure, sample_errors

SQUARE = np.array([[0, 0, 1.5], [2, 0, 1.5], [0, 2, 1.5], [2, 2, 1.5], [np.nan] * 3, [9, 9, 1.5]])
DATA = CsiData(np.ones((6, 1, 1, 1, 1), np.complex64), positions=SQUARE)
CHART = np.array([[3, 4], [5, 4], [3, 6], [5, 6], [0, 0], [np.nan] * 2])


@pytest.mark.parametrize(("in_metres", "error", "words"), [(True, 5, "no fit"), (False, 0, "affine fit")])
def test_a_shift_is_an_error_only_in_metres_and_the_figure_says_which(in_metres, error, words):
    errors = sample_errors(CHART, DATA, in_metres)
    np.testing.assert_allclose(errors.metres, [error] * 4 + [np.nan] * 2, atol=1e-12)
    area, curve, _ = error_figure(errors, DATA).axes
    assert words in area.get_title() and words in curve.get_xlabel()
    assert sorted(area.collections[0].get_offsets().tolist()) == [[0, 0], [0, 2], [2, 0], [2, 2]]
    np.testing.assert_allclose(curve.lines[0].get_xdata(), error, atol=1e-12)


def test_no_positions_give_no_errors():
    assert sample_errors(CHART, DATA.without_labels(), True) is None
    assert sample_errors(CHART[4:], DATA.select(slice(4, None)), False) is None
