import numpy as np
import pytest
import torch

from ccharts import CsiData, UserError
from ccharts.data.dataset import CsiDataset
from ccharts.features import R2M

TRANSFORMS = {
    "complex": lambda h: np.stack([h.real, h.imag], -1),
    "real": np.real,
    "imaginary": np.imag,
    "angle": np.angle,
    "absolute": np.abs,
}


def random_csi(*shape):
    generator = np.random.default_rng(0)
    csi = generator.normal(size=shape) + 1j * generator.normal(size=shape)
    return (csi * generator.uniform(0.1, 10, (shape[0], 1, 1, 1, 1))).astype(np.complex64)


def features_of(csi, rows=1, **settings):
    dataset = CsiDataset(CsiData(csi, antenna_rows=rows))
    features = R2M(**settings).fit(dataset)
    return dataset.map(features).numpy(), features


def reference(csi, averaging, sigma, domain, transform, rows=1):
    antennas, beta = csi.shape[3], 1 + 1 / (2 * sigma)
    dft = np.kron(*(np.fft.fft(np.eye(size), norm="ortho") for size in (rows, antennas // rows)))
    h = csi.astype(np.complex128)
    h = h.mean(1, keepdims=True) if averaging == "coherent" else h
    moment = np.einsum("ntamw,ntakw->namk", h, h.conj()) / (h.shape[1] * h.shape[4])
    moment *= antennas ** (beta - 1) / np.linalg.norm(moment, axis=(2, 3), keepdims=True) ** beta
    moment = dft @ moment @ dft.conj().T if domain == "angular" else moment
    return TRANSFORMS[transform](moment).reshape(len(csi), -1)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("domain", ["antenna", "angular"])
@pytest.mark.parametrize(("averaging", "sigma"), [("moment", 2), ("coherent", 16), ("coherent", np.inf)])
@pytest.mark.parametrize(("shape", "rows"), [((9, 3, 1, 6, 1), 1), ((9, 2, 2, 6, 4), 2)])
def test_matches_the_formula(shape, rows, averaging, sigma, domain, transform):
    csi = random_csi(*shape)
    settings = {"averaging": averaging, "sigma": sigma, "domain": domain, "transform": transform}
    ours, features = features_of(csi, rows, **settings)
    expected = reference(csi * features.gain.item(), rows=rows, **settings)
    np.testing.assert_allclose(ours, expected, atol=2e-4 if transform == "angle" else 2e-6)


def test_scaling_turns_range_into_distance_as_the_lemma_says():
    ranges = np.array([1.0, 2.0, 5.0])
    steering = np.exp(-1j * np.pi * np.arange(4) * 0.3)
    csi = (ranges[:, None] ** -2 * steering).astype(np.complex64)[:, None, None, :, None]
    ours, _ = features_of(csi, sigma=2, domain="antenna", transform="complex")
    assert np.linalg.norm(ours[2] - ours[1]) / np.linalg.norm(ours[1] - ours[0]) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("averaging", ["moment", "coherent"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_ignores_the_scale_of_the_file_and_a_phase_per_sample(averaging, scale):
    csi = random_csi(9, 3, 1, 6, 1)
    phases = np.exp(1j * np.arange(9))[:, None, None, None, None]
    changed, _ = features_of((csi * phases * scale).astype(np.complex64), averaging=averaging)
    np.testing.assert_allclose(changed, features_of(csi, averaging=averaging)[0], atol=1e-5)


def test_compact_form_is_the_factor_of_a_rank_one_feature():
    csi = random_csi(5, 3, 1, 6, 1)
    ours, features = features_of(csi, averaging="coherent")
    factor = features.compact(torch.view_as_real(torch.from_numpy(csi))).numpy()
    assert factor.shape == (5, 6)
    np.testing.assert_allclose(np.einsum("ni,nj->nij", factor, factor).reshape(5, -1), ours, atol=1e-7)


def test_an_array_that_received_nothing_gives_zeros():
    csi = random_csi(4, 1, 2, 3, 2)
    csi[:, :, 0] = 0
    ours, _ = features_of(csi, sigma=0.5)
    assert np.isfinite(ours).all()
    assert not ours[1, :9].any()


@pytest.mark.parametrize(
    "settings", [{"sigma": 0}, {"sigma": "big"}, {"domain": "beam"}, {"transform": "abs"}]
)
def test_refuses_bad_settings(settings):
    with pytest.raises(UserError, match=next(iter(settings))):
        R2M(**settings)


@pytest.mark.parametrize("stable", [True, False])
def test_auto_averages_coherently_only_where_the_phase_is_stable(small_cell, stable):
    turns = np.random.default_rng(0).random((*small_cell.csi.shape[:2], 1, 1, 1))
    csi = small_cell.csi if stable else (small_cell.csi * np.exp(2j * np.pi * turns)).astype(np.complex64)
    expected, _ = features_of(csi, averaging="coherent" if stable else "moment")
    np.testing.assert_array_equal(features_of(csi)[0], expected)
