import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from ccharts.channels import add_noise, noise_deviation, simulate_line_of_sight
from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData


def column(*values):
    return CsiData(np.array(values, dtype=np.complex64).reshape(-1, 1, 1, 1, 1))


def test_deviation_by_hand_leaves_out_invalid_rows():
    # The mean power of 3 + 4j and 5√3 is 50; a tenth of it is 2.5 for each component.
    data = column(3 + 4j, 75**0.5, 0, np.nan, np.inf)
    assert noise_deviation(data, 10) == pytest.approx(2.5**0.5)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_noise_is_white_and_has_one_level_for_weak_and_strong_users(scale):
    clean = simulate_line_of_sight(1000)
    clean = replace(clean, csi=clean.csi * np.float32(scale))
    noise = (add_noise(clean, 6.0, 10, seed=0).csi - clean.csi).astype(complex) / scale
    by_power = np.argsort(np.abs(clean.csi).sum((1, 2, 3, 4)))
    for users in (by_power[:300], by_power[-300:]):
        assert np.mean(np.abs(noise[users]) ** 2) == pytest.approx(10**-0.6, rel=0.02)
    assert np.mean(np.abs(noise.mean(1)) ** 2) == pytest.approx(10**-0.6 / 10, rel=0.03)
    assert abs(np.mean(noise**2)) < 0.005


def test_blocked_rows_stay_zero_and_nan_stays_in_its_row():
    noisy = add_noise(column(1, 0, np.nan, 2), 0.0, 3, seed=0).csi.reshape(4, 3)
    assert np.isfinite(noisy[[0, 3]]).all() and not noisy[1].any() and np.isnan(noisy[2]).all()


def test_own_snapshots_and_the_input_are_kept():
    data = add_noise(simulate_line_of_sight(30), 0.0, 4, seed=0)
    before = data.csi.copy()
    again = add_noise(data, 60.0, 10, seed=1)
    assert np.array_equal(data.csi, before) and np.array_equal(again.track, data.track)
    np.testing.assert_allclose(again.csi, before, atol=0.02)


def test_seed_decides_the_noise():
    first, again, other = (add_noise(column(1, 2), 0.0, 2, seed).csi for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_memory_is_little_more_than_the_result():
    clean = simulate_line_of_sight(20_000)
    tracemalloc.start()
    noisy = add_noise(clean, 0.0, 10, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.05 * noisy.csi.nbytes


@pytest.mark.parametrize(
    ("snr_db", "snapshots", "key"), [("high", 1, "snr_db"), (np.nan, 1, "snr_db"), (0, 0, "snapshots")]
)
def test_bad_settings_are_named(snr_db, snapshots, key):
    with pytest.raises(UserError, match=f"data.{key}"):
        add_noise(column(1), snr_db, snapshots, seed=0)


def test_unobserved_entries_stay_zero_and_do_not_count_as_power():
    csi = np.array([[2, 0, 0], [0, 2j, -2]], dtype=np.complex64).reshape(2, 1, 1, 1, 3)
    data = CsiData(csi, bandwidth_hz=2e7, notes=("A note.",), reading={"shift": "fftshift"})
    assert noise_deviation(data, 0) == pytest.approx(2**0.5)
    noisy = add_noise(data, 0.0, 4, seed=0)
    assert np.array_equal(noisy.csi == 0, np.repeat(csi == 0, 4, axis=1))
    assert (noisy.bandwidth_hz, noisy.notes, noisy.reading) == (data.bandwidth_hz, data.notes, data.reading)
