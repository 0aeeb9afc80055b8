import numpy as np
import pytest
import torch
from scipy.linalg import fractional_matrix_power
from scipy.spatial.distance import cdist

from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData
from ccharts.distances import AngleDelayProfile, Euclidean, PhaseInsensitive
from ccharts.distances import pairs as blocks
from ccharts.features import R2M, BeamDelay
from tests.multipath import at_points, complex_normal, features_of, matrix_of, walk, with_random_phases

KINDS = [Euclidean, PhaseInsensitive, AngleDelayProfile]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def phase_insensitive(vectors):
    """From [sample, array, entry]."""
    overlap = abs(np.einsum("nam,lam->nla", unit(vectors).conj(), unit(vectors)))
    return np.sqrt(np.maximum(2 - 2 * overlap, 0).mean(2))


def test_euclidean_on_rank_one_features_is_that_of_the_full_ones():
    csi = complex_normal(12, 2, 1, 5, 1)
    full = features_of(R2M("coherent"), csi)
    np.testing.assert_allclose(
        matrix_of(CsiData(csi), features=R2M("coherent")), cdist(full, full), atol=1e-5
    )


def test_phase_insensitive_matches_its_formula():
    csi = complex_normal(10, 1, 2, 3, 4)
    ours = matrix_of(CsiData(csi), PhaseInsensitive(whitening=0, remove_timing_offset=False))
    np.testing.assert_allclose(ours, phase_insensitive(csi.astype(complex).reshape(10, 2, -1)), atol=1e-5)


def test_whitening_matches_its_formula():
    channel = complex_normal(40, 4).astype(complex) @ complex_normal(4, 4, seed=1) * [1, 5, 1, 0.2]
    moment = unit(channel).conj().T @ unit(channel)
    scale = np.diag((moment.diagonal().real + 0.05 * moment.diagonal().real.mean()) ** -0.5)
    whitened = channel @ scale @ fractional_matrix_power(scale @ moment @ scale + 0.05 * np.eye(4), -0.25)
    ours = matrix_of(CsiData(channel.astype(np.complex64)[:, None, None, :, None]), PhaseInsensitive(0.5))
    np.testing.assert_allclose(ours, phase_insensitive(whitened[:, None]), atol=1e-4)


def test_snapshots_add_up_whatever_their_phases():
    csi = complex_normal(10, 1, 2, 3, 1)
    repeated = CsiData(with_random_phases(np.repeat(csi, 4, axis=1)))
    expected = phase_insensitive(csi.astype(complex).reshape(10, 2, -1))
    np.testing.assert_allclose(matrix_of(repeated, PhaseInsensitive(whitening=0)), expected, atol=1e-5)


def test_angle_delay_profile_matches_its_formula():
    csi = complex_normal(10, 1, 2, 3, 4)
    taps = unit(np.fft.ifft(csi[:, 0].astype(complex)).swapaxes(2, 3))
    expected = (1 - abs(np.einsum("natm,latm->nlat", taps.conj(), taps)) ** 2).sum((2, 3))
    ours = matrix_of(CsiData(csi), AngleDelayProfile(remove_timing_offset=False))
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_angle_delay_profile_refuses_single_antennas():
    with pytest.raises(UserError, match="several antennas"):
        matrix_of(CsiData(complex_normal(4, 1, 2, 1, 4)), AngleDelayProfile())


@pytest.mark.parametrize("kind", KINDS)
def test_ignores_phases_and_the_scale_of_the_file(kind):
    csi = walk().csi[::10]
    changed = with_random_phases(csi) * np.float32(1e-9)
    found, expected = (matrix_of(CsiData(x), kind(), BeamDelay(components=0)) for x in (changed, csi))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_is_zero_for_duplicates_and_only_for_them(kind):
    csi = complex_normal(4, 1, 2, 3, 4)
    csi[0], csi[1, :, 0] = 0, 0
    source = np.array([0, 1, 2, 3, 3, 1, 0])
    ours = matrix_of(CsiData(csi[source]), kind(), BeamDelay(components=0))
    assert np.isfinite(ours).all()
    assert (ours == 0).tolist() == (source[:, None] == source).tolist()


def test_descriptors_too_large_to_keep_are_made_on_demand(monkeypatch):
    points = np.random.default_rng(0).random((30, 3))
    monkeypatch.setattr(blocks, "STORED_ENTRIES", 10)
    with torch.autocast("cpu", torch.bfloat16):
        np.testing.assert_allclose(matrix_of(at_points(points)), cdist(points, points), atol=1e-6)


@pytest.mark.parametrize(
    ("key", "value"),
    [("fuse_time", 1), ("neighbours", -1), ("neighbours", "many"), ("landmarks", 2), ("whitening", 1.5)],
)
def test_refuses_a_wrong_setting(key, value):
    with pytest.raises(UserError, match=f"dissimilarity.{key}="):
        PhaseInsensitive(**{key: value})
