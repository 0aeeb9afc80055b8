import cmath
import math

import numpy as np
import pytest

from ccharts.channels import simulate_line_of_sight
from ccharts.core.errors import UserError


def matrix(data):
    return data.csi[:, 0, 0, :, 0]


@pytest.mark.parametrize("exponent", [1.0, 2.5])
def test_spherical_wave_follows_its_formula(exponent):
    data = simulate_line_of_sight(20, 5, 3.5e9, path_loss_exponent=exponent, spacing=0.4, height=20.0)
    wavelength = 299_792_458 / 3.5e9
    antennas = [(0, step * 0.4 * wavelength, 20) for step in (-2, -1, 0, 1, 2)]
    distances = [[math.dist(user, antenna) for antenna in antennas] for user in data.positions]
    expected = np.array(
        [[cmath.exp(-2j * math.pi * d / wavelength) / d**exponent for d in row] for row in distances]
    )
    expected /= np.sqrt(np.mean(np.abs(expected) ** 2))
    np.testing.assert_allclose(matrix(data), expected, rtol=1e-5)


def test_plane_wave_has_one_step_of_phase_along_the_array():
    data = simulate_line_of_sight(50, wave="plane")
    offsets = data.positions - (0, 0, 10)
    step = np.exp(1j * np.pi * offsets[:, 1] / np.linalg.norm(offsets, axis=1))
    np.testing.assert_allclose(matrix(data)[:, 1:], matrix(data)[:, :-1] * step[:, None], rtol=1e-5)


def test_waves_agree_only_far_away():
    def gap(x_range):
        plane, spherical = (
            matrix(simulate_line_of_sight(50, wave=wave, x_range=x_range)) for wave in ("plane", "spherical")
        )
        return np.abs(plane - spherical).max()

    assert gap((1e5, 2e5)) < 1e-3 < 0.1 < gap((100, 600))


def test_power_is_one_across_blocks_and_under_a_steep_exponent():
    csi = simulate_line_of_sight(5000, path_loss_exponent=20.0).csi
    assert np.mean(np.abs(csi.astype(complex)) ** 2) == pytest.approx(1, rel=1e-5)


def test_scenario_has_one_evenly_stepped_track():
    data = simulate_line_of_sight()
    assert data.track.tolist() == [0] * 234 + [-1] * 1814
    assert (data.positions >= (100, -500, 1.5)).all() and (data.positions <= (600, 500, 1.5)).all()
    steps = np.linalg.norm(np.diff(data.positions[:234], axis=0), axis=1)
    # Only the steps that cut a corner are shorter.
    assert np.quantile(steps, 0.05) > 0.99 * steps.max()
    assert (simulate_line_of_sight(1024, 1).track == 0).sum() == 117


def test_seed_decides_the_positions():
    first, again, other = (simulate_line_of_sight(40, seed=seed).csi for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize(
    "setting",
    [
        {"users": 0},
        {"antennas": 2.5},
        {"carrier_hz": 0},
        {"wave": "flat"},
        {"path_loss_exponent": -1},
        {"seed": -1},
        {"x_range": (5, 1)},
        {"y_range": 3},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(UserError, match=f"data.{next(iter(setting))}"):
        simulate_line_of_sight(**setting)
