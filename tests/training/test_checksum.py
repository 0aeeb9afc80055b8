from dataclasses import replace

import numpy as np
import pytest

from ccharts.data.anchors import Anchors
from ccharts.data.csi_data import CsiData
from ccharts.data.receivers import Receivers
from ccharts.training.checksum import changed_part, data_checksum

CONFIG = {"features": {}, "dissimilarity": None, "method": {}}
ANCHORS = Anchors(np.arange(3), np.eye(3))


@pytest.fixture(scope="module")
def data():
    """Magnitudes, so every sign is the same, whose power spans 120 dB."""
    random = np.random.default_rng(0)
    csi = random.random((500, 1, 1, 4, 16)) * np.logspace(0, -6, 500).reshape(-1, 1, 1, 1, 1)
    return CsiData(
        csi.astype(np.complex64),
        positions=random.random((500, 2)),
        time=1.7e9 + np.arange(500.0),
        track=np.zeros(500, dtype=np.int64),
        receivers=Receivers(np.array([[0, 0, np.nan]]), np.zeros(1)),
    )


def changed(data, other, anchors=ANCHORS):
    return changed_part(data_checksum(data, ANCHORS, CONFIG), data_checksum(other, anchors, CONFIG))


def with_entry(values, index, factor):
    values = values.copy()
    values[index] *= factor
    return values


def test_everything_that_training_reads_counts(data):
    assert changed(data, replace(data, csi=with_entry(data.csi, (499, 0, 0, 3, 15), 1.1))) == "CSI"
    assert changed(data, replace(data, csi=with_entry(data.csi, 7, 1.01))) == "CSI"
    assert changed(data, replace(data, csi=data.csi[[1, 0, *range(2, 500)]])) == "CSI"
    assert changed(data, replace(data, antenna_rows=2)) == "shape"
    assert changed(data, replace(data, time=data.time + (np.arange(500) == 9) / 1000)) == "time"
    assert changed(data, replace(data, track=None)) == "track"
    assert changed(data, replace(data, receivers=data.receivers._replace(azimuth=np.ones(1)))) == "receivers"
    assert changed(data, replace(data, bandwidth_hz=2e7)) == "band"
    assert changed(data, data, ANCHORS._replace(positions=2 * np.eye(3))) == "anchors"


def test_true_positions_and_rounding_do_not_count(data):
    away = np.where(np.random.default_rng(1).random(data.csi.shape) < 0.5, 0, 9).astype(np.float32)
    rounded = np.nextafter(data.csi.real, away).astype(np.complex64)
    assert changed(data, replace(data, csi=rounded, positions=None)) is None


def test_a_file_that_the_method_reads_counts(data, tmp_path):
    config = CONFIG | {"dissimilarity": {"path": str(tmp_path / "distances.npy")}}
    np.save(tmp_path / "distances.npy", np.ones((4, 4)))
    before = data_checksum(data, None, config)
    np.save(tmp_path / "distances.npy", np.eye(4))
    assert changed_part(before, data_checksum(data, None, config)) == "dissimilarity.path"
