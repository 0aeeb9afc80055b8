import numpy as np
import pytest

from ccharts.core.errors import UserError
from ccharts.data import chunks as blocks
from ccharts.data.csi_data import CsiData
from ccharts.data.validity import check_chartable, valid_rows


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100)
    csi = np.arange(1, 41).astype(np.complex64).reshape(10, 1, 1, 4, 1)
    return CsiData(csi, np.zeros((10, 2)), np.zeros(10))


def test_tiny_values_and_dead_antennas_are_valid(data):
    data.csi[...] *= 1e-30
    data.csi[:, :, :, 0] = 0
    assert valid_rows(data, False) is None


def test_only_empty_rows_are_counted_or_dropped(data):
    data.csi[1], data.csi[9] = 0, np.nan
    data.csi[3, 0, 0, 2] = complex(1, np.inf)
    data.positions[[1, 4], 1] = np.nan
    data.time[7] = np.nan
    with pytest.raises(UserError, match=r"2 of 10.*all-zero CSI \(rows 1, 9\).*data.drop_invalid=true"):
        valid_rows(data, False)
    assert valid_rows(data, True).tolist() == [0, 2, 3, 4, 5, 6, 7, 8]


def test_dropping_everything_is_refused(data):
    data.csi[...] = np.nan
    with pytest.raises(UserError, match="All 10 samples are invalid"):
        valid_rows(data, True)


def test_too_few_or_identical_samples(data):
    check_chartable(data, np.arange(3))
    with pytest.raises(UserError, match=r"at least 3.*has 2"):
        check_chartable(data, np.arange(2))
    data.csi[:9] = 1
    check_chartable(data, None)
    with pytest.raises(UserError, match="identical"):
        check_chartable(data, np.arange(9))
