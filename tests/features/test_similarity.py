import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.manifold import trustworthiness

from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.features import Similarity
from tests.multipath import complex_normal, features_of, with_random_phases


def under_a_ceiling(samples=600):
    """Positions in a square of four wavelengths, and their channel to 30 antennas scattered above it."""
    generator = np.random.default_rng(0)
    positions = generator.uniform(0, 4, (samples, 2))
    distances = np.hypot(cdist(positions, generator.uniform(-4, 8, (30, 2))), 6)
    return positions, (np.exp(-2j * np.pi * distances) / distances)[:, None, None, :, None].astype(
        np.complex64
    )


def test_matches_the_formula():
    csi = complex_normal(20, 1, 2, 5, 1)
    features = Similarity(neighbours=4, whitening=0)
    ours = features_of(features, csi)
    unit = csi[:, 0, :, :, 0] / np.linalg.norm(csi[:, 0], axis=2)
    similarity = np.mean(abs(np.einsum("nam,lam->nla", unit.conj(), unit)) ** 2, 2)
    weights = np.maximum(similarity - np.sort(similarity)[:, [-5]], 0) ** 2
    np.testing.assert_allclose(
        ours, weights / weights.sum(1, keepdims=True) @ features.codes.numpy(), atol=1e-4
    )


def test_new_samples_vary_smoothly_with_position():
    positions, csi = under_a_ceiling()
    features = Similarity().fit(CsiDataset(CsiData(csi[:400])))
    new = CsiDataset(CsiData(with_random_phases(csi[400:]))).map(features).numpy()
    assert trustworthiness(positions[400:], new, n_neighbors=10) > 0.97


def test_ignores_the_scale_of_the_file_and_opens_from_its_state():
    _, csi = under_a_ceiling(100)
    fitted, opened = Similarity(), Similarity()
    features_of(fitted, csi * 1e-12)
    opened.load_state_dict(fitted.state_dict())
    found = CsiDataset(CsiData(csi * np.float32(1e-12))).map(opened)
    torch.testing.assert_close(found, torch.from_numpy(features_of(Similarity(), csi)), atol=1e-3, rtol=0)


def test_more_duplicates_than_neighbours_stay_apart_from_other_groups():
    ours = features_of(Similarity(neighbours=3), np.repeat(complex_normal(3, 1, 1, 6, 1), 8, axis=0))
    assert (cdist(ours, ours) > 1e-3).tolist() == (np.arange(24)[:, None] // 8 != np.arange(24) // 8).tolist()


def test_refuses_one_antenna_on_one_subcarrier():
    with pytest.raises(UserError, match="features=beam_delay"):
        features_of(Similarity(), complex_normal(5, 1, 1, 1, 1))
