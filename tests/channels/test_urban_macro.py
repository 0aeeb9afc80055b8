import sys
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from ccharts.channels import simulate_urban_macro
from ccharts.channels.urban_macro import tiles
from ccharts.core.errors import UserError

needs_sionna = pytest.mark.skipif(find_spec("sionna") is None, reason="needs the 'sionna' extra")


def test_tiles_are_a_partition_into_compact_groups():
    ground = np.random.default_rng(0).uniform(0, (1, 2), (1000, 2))
    groups = tiles(ground, 130)
    assert sorted(np.concatenate(groups)) == list(range(1000)) and max(map(len, groups)) <= 130
    assert sum(np.ptp(ground[group], axis=0).prod() for group in groups) <= 2


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna.phy", None)
    with pytest.raises(UserError, match="'sionna' extra"):
        simulate_urban_macro(users=4)


@pytest.mark.parametrize(
    "setting", [{"rows": 5}, {"carrier_hz": 2.0}, {"subcarriers": 0}, {"line_of_sight": 1}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(UserError, match=f"data.{next(iter(setting))}"):
        simulate_urban_macro(**setting)


@needs_sionna
def test_planar_array_points_at_each_user_across_tiles():
    data = simulate_urban_macro(users=60, antennas=8, rows=2, subcarriers=8, users_per_draw=30)
    assert data.shape == (1, 1, 8, 8, 2) and np.mean(np.abs(data.csi) ** 2) == pytest.approx(1, rel=1e-4)
    panel = data.csi.reshape(60, 2, 4, 8)
    offsets = data.positions - (0, 0, 25)
    towards = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    along_rows = np.angle((panel[:, :, 1:] * panel[:, :, :-1].conj()).sum((1, 2, 3))) / np.pi
    downwards = np.angle((panel[:, 1] * panel[:, 0].conj()).sum((1, 2))) / np.pi
    assert np.median(np.abs(along_rows - towards[:, 1])) < 0.05
    assert np.median(np.abs(downwards + towards[:, 2])) < 0.02


@needs_sionna
def test_users_close_together_share_their_scatterers():
    def likeness(side):
        area = {"x_range": (200, 200 + side), "y_range": (0, side)}
        csi = simulate_urban_macro(False, users=12, antennas=4, subcarriers=16, **area).csi
        magnitudes = np.abs(csi).reshape(12, -1)
        return np.median(np.corrcoef(magnitudes)[np.triu_indices(12, 1)])

    assert likeness(0.002) > 0.7 > 0.3 > likeness(300)


@needs_sionna
def test_seed_decides_the_channel_and_leaves_torch_alone():
    state = torch.get_rng_state()
    first, again, other = (simulate_urban_macro(False, 6, 2, seed=seed).csi for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert torch.equal(state, torch.get_rng_state())
