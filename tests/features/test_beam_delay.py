import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist

from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.features import BeamDelay
from tests.multipath import complex_normal, delayed, features_of, walk, with_random_phases


def scaled(magnitudes, csi, exponent=0.25):
    """The formula, for `magnitudes` [sample, array, ...] of `csi`."""
    flat = magnitudes.reshape(*magnitudes.shape[:2], -1) / np.sqrt(
        np.median(np.mean(abs(csi) ** 2, (1, 2, 3, 4)))
    )
    return (flat / np.linalg.norm(flat, axis=2, keepdims=True) ** (1 - exponent)).reshape(len(flat), -1)


@pytest.mark.parametrize(("rows", "padded"), [(1, (1, 12)), (2, (4, 6))])
@pytest.mark.parametrize("subcarriers", [1, 8])
def test_matches_the_formula(rows, padded, subcarriers):
    csi = complex_normal(9, 3, 2, 6, subcarriers)
    taps = np.fft.ifft(csi.astype(complex), norm="ortho").reshape(9, 3, 2, rows, 6 // rows, subcarriers)
    beams = np.moveaxis(np.fft.fft2(taps, padded, axes=(3, 4)), 5, 3) / np.sqrt(6)
    ours = features_of(BeamDelay(0.4, remove_timing_offset=False, components=0), csi, rows)
    np.testing.assert_allclose(ours, scaled(np.sqrt(np.mean(abs(beams) ** 2, 1)), csi, 0.4), atol=1e-5)


def test_real_magnitudes_keep_their_antennas_apart():
    csi = abs(complex_normal(9, 1, 1, 5, 1))
    np.testing.assert_allclose(features_of(BeamDelay(), csi), scaled(csi[:, 0], csi), rtol=1e-5)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_ignores_phases_and_the_scale_of_the_file(scale):
    csi = walk().csi[::4]
    changed = features_of(BeamDelay(components=16), with_random_phases(csi) * scale)
    np.testing.assert_allclose(pdist(changed), pdist(features_of(BeamDelay(components=16), csi)), atol=2e-3)


def test_the_projection_keeps_as_much_variance_as_an_exact_one():
    full = features_of(BeamDelay(components=0), walk().csi).astype(float)
    best = np.linalg.eigvalsh(np.cov(full.T, bias=True))[-12:].sum()
    assert features_of(BeamDelay(components=12), walk().csi).var(0).sum() == pytest.approx(best, rel=0.01)


def test_finds_taps_that_wrap_around_among_1024():
    paths = np.zeros((30, 1, 1, 2, 1024), complex)
    true_taps = [0, 1, 2, 3, 40, 1020, 1021, 1022, 1023]
    paths[..., true_taps] = complex_normal(30, 1, 1, 2, 9)
    features = BeamDelay(remove_timing_offset=False)
    features_of(features, np.fft.fft(paths) + 0.5 * complex_normal(*paths.shape, seed=1))
    assert features.taps.delays.tolist() == true_taps


def test_a_long_response_is_pooled_and_loses_no_energy():
    csi = complex_normal(5, 1, 1, 1, 100)
    features = BeamDelay(1.0, remove_timing_offset=False, components=0)
    ours = features_of(features, csi)
    kept = np.fft.ifft(csi, norm="ortho")[:, 0, 0, 0, features.taps.delays] * float(features.gain)
    assert ours.shape[1] <= 64 < kept.shape[1]
    np.testing.assert_allclose(np.linalg.norm(ours, axis=1), np.linalg.norm(kept, axis=1), rtol=1e-5)


@pytest.mark.parametrize("subcarriers", [16, 128])
def test_alignment_undoes_any_fractional_delay(subcarriers):
    csi = walk(60, subcarriers).csi
    late = delayed(csi, np.random.default_rng(0).uniform(0, subcarriers, len(csi)))
    expected, found = (
        features_of(BeamDelay(remove_timing_offset=True, components=0), x) for x in (csi, late)
    )
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize(("deviation", "needed"), [(0.0, False), (0.1, False), (1.0, True), (20.0, True)])
def test_timing_offsets_are_detected_without_labels(deviation, needed):
    features = BeamDelay(components=0)
    features_of(features, delayed(walk().csi, np.random.default_rng(0).normal(0, deviation, 400)))
    assert (features.taps.alignment is not None) == needed


@pytest.mark.parametrize("subcarriers", [16, 128])
def test_arrays_with_clocks_of_their_own_are_found_and_aligned(subcarriers):
    csi = walk(400, subcarriers).csi
    taps = np.random.default_rng(0).normal(0, 2, (2, 400))
    late = np.concatenate([delayed(csi[:, :, [array]], taps[array]) for array in range(2)], 2)
    expected = features_of(BeamDelay(remove_timing_offset="per_array", components=0), csi)
    fitted, opened = BeamDelay(components=0), BeamDelay(components=0)
    np.testing.assert_allclose(features_of(fitted, late), expected, atol=2e-3)
    opened.load_state_dict(fitted.state_dict())
    np.testing.assert_allclose(CsiDataset(CsiData(late)).map(opened), expected, atol=2e-3)


def test_arrays_with_one_clock_keep_their_differences_in_delay():
    features = BeamDelay(components=0)
    features_of(features, delayed(walk().csi, np.random.default_rng(0).normal(0, 2, 400)))
    assert not features.taps.alignment.per_array


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("own_clocks", [False, True])
def test_single_antennas_lose_their_delays_only_to_clocks(timed, own_clocks):
    ranges = abs((walk().positions @ [1, 1j])[:, None] - [-5, 35, 15 + 35j]) / 4
    generator = np.random.default_rng(0)
    delays = ranges + own_clocks * generator.uniform(0, 32, ranges.shape)
    shadowing = np.exp(generator.normal(0, 0.4, ranges.shape))
    csi = np.exp(-2j * np.pi * delays[..., None] * np.arange(32) / 32) * (shadowing / ranges)[..., None]
    data = CsiData(csi[:, None, :, None].astype(np.complex64), time=walk().time if timed else None)
    assert (BeamDelay().fit(CsiDataset(data)).taps.get_extra_state() == "per_array") == (own_clocks and timed)


def test_a_stored_state_places_one_sample_as_in_a_batch():
    dataset = CsiDataset(CsiData(delayed(walk().csi, np.random.default_rng(0).normal(0, 2, 400))))
    fitted, opened = BeamDelay(components=8).fit(dataset), BeamDelay(components=8)
    opened.load_state_dict(fitted.state_dict())
    torch.testing.assert_close(
        opened(dataset.take(torch.tensor([7])))[0], dataset.map(fitted)[7], atol=1e-4, rtol=0
    )


@pytest.mark.parametrize("align", [False, True])
def test_an_empty_sample_and_a_dead_array_give_zeros(align):
    csi = complex_normal(6, 1, 2, 3, 4)
    csi[0], csi[:, :, 0] = 0, 0
    ours = features_of(BeamDelay(remove_timing_offset=align, components=0), csi).reshape(6, 2, -1)
    assert np.isfinite(ours).all()
    assert ours.any(2).tolist() == [[False, False]] + [[False, True]] * 5


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("power_exponent", -1),
        ("beams", 1),
        ("max_taps", 0),
        ("remove_timing_offset", "yes"),
        ("components", -1),
    ],
)
def test_refuses_a_wrong_setting(key, value):
    with pytest.raises(UserError, match=f"features.{key}="):
        BeamDelay(**{key: value})
