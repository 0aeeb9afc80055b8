import numpy as np
import pytest
import torch

from ccharts.core.errors import UserError
from ccharts.features import BeamSpectrum
from ccharts.features.signal.beamformer import Beamformer
from tests.array_scenes import dataset, extract, gaussian, phases, plane_waves, sector

U, RANGE = sector()


def fitted(csi):
    return Beamformer(4, "auto").fit(dataset(csi), torch.ones(()))


@pytest.mark.parametrize("averaging", ["moment", "coherent"])
def test_features_follow_their_formula(averaging):
    csi = gaussian(30, 3, 2, 6, 4) * RANGE[:30, None, None, None, None]
    features = BeamSpectrum(averaging, oversampling=2, sharpness=2.0, power_weight=0.3)
    result = extract(features, csi, rows=2).reshape(30, 2, 25)

    v, u = np.meshgrid((2 * np.arange(4) + 1) / 4 - 1, (2 * np.arange(6) + 1) / 6 - 1, indexing="ij")
    averaged = float(features.gain) * (csi.mean(1, keepdims=True) if averaging == "coherent" else csi)
    beams = np.einsum("ntamk,bm->ntakb", averaged, plane_waves(u, v, 3, 2).conj())
    spectrum = (np.abs(beams) ** 2).mean((1, 3)) / 6
    weights = np.maximum(spectrum - spectrum.mean(-1, keepdims=True), 0) ** 2
    np.testing.assert_allclose(result[..., :-1] ** 2, weights / weights.sum(-1, keepdims=True), atol=1e-5)
    above = np.maximum(spectrum - features.beamformer.noise.numpy()[:, None], 0)
    level = np.log(above.mean(-1) + 0.01 * spectrum.mean(-1))
    score = np.clip((level - level.mean(0)) / level.std(0), -3.5, 3.5)
    np.testing.assert_allclose(result[..., -1], 0.3 * score, atol=1e-4)


@pytest.mark.parametrize("snapshots", [2, 10])
def test_snapshots_are_merged_only_if_their_phase_is_stable(snapshots):
    clean = plane_waves(U)[:, None, None, :, None]
    noise = gaussian(400, snapshots, 1, 16, 1)
    assert fitted(clean + noise).coherent
    assert not fitted(clean * phases(400, snapshots, 1, 1, 1) + noise).coherent
    doppler = np.exp(2j * np.pi * np.outer(np.linspace(-2, 2, 400), np.linspace(0, 1, snapshots)))
    assert not fitted(clean * doppler[..., None, None, None] + noise).coherent


@pytest.mark.parametrize("multipath", [0.0, 0.25])
def test_noise_and_multipath_are_told_apart(multipath):
    signal = (1 - multipath) ** 0.5 * plane_waves(U, columns=32) + multipath**0.5 * gaussian(400, 32, seed=1)
    beamformer = fitted(signal / RANGE[:, None] ** 2 + gaussian(400, 32))
    assert float(beamformer.noise) == pytest.approx(1, abs=0.25)
    assert float(beamformer.multipath) == pytest.approx(multipath, abs=0.04)


@pytest.mark.parametrize(
    "setting", [{"averaging": "mean"}, {"oversampling": 0}, {"sharpness": 0}, {"power_weight": -1}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(UserError, match=f"features.{next(iter(setting))}"):
        BeamSpectrum(**setting)
