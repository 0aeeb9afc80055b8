import io

import numpy as np
import pytest

from ccharts.data.csi_data import CsiData
from ccharts.reporting.inspection_figure import inspection_figure

pytestmark = pytest.mark.filterwarnings("error")


def panels(data):
    figure = inspection_figure(data)
    figure.savefig(io.BytesIO(), dpi=30)
    return {axes.get_xlabel(): axes for axes in figure.axes if axes.get_title()}


def test_levels_delay_and_what_is_missing_are_where_they_were_put():
    csi = np.tile(10 * np.exp(-2j * np.pi * 3 * np.arange(16) / 16), (20, 1, 2, 4, 1)).astype(np.complex64)
    csi[..., 5], csi[:, :, 0, 2], csi[7:9, :, 1], csi[3, 0, 0, 0, 0] = 0, 0, 0, np.nan
    drawn = panels(CsiData(csi, bandwidth_hz=1e7, notes=(r"Left out $\nonsense{$ <b>",)))
    np.testing.assert_allclose(
        drawn["subcarrier"].lines[1].get_ydata(), [20] * 5 + [np.nan] + [20] * 10, 1e-5
    )
    assert [(patch.get_x(), patch.get_width()) for patch in drawn["subcarrier"].patches] == [(4.5, 1)]
    delay, power = drawn["delay (ns)"].lines[0].get_data()
    assert delay[power.argmax()] == pytest.approx(300)
    assert np.argwhere(np.isnan([line.get_ydata() for line in drawn["antenna"].lines])).tolist() == [[0, 2]]
    assert np.argwhere(drawn["row"].images[0].get_array().mask).tolist() == [[1, 7], [1, 8]]


@pytest.mark.parametrize(
    ("shape", "value", "expected"),
    [
        ((1, 1, 1, 1, 1), 1j, ["antenna"]),
        ((5000, 1, 30, 1, 1), 0, ["array"]),
        ((9, 2, 1, 3, 4), 2, ["subcarrier", "antenna"]),
    ],
)
def test_only_what_the_data_has_is_drawn(shape, value, expected):
    assert list(panels(CsiData(np.full(shape, value, np.complex64)))) == [*expected, "row"]
