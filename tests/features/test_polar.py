import numpy as np
import pytest
import torch
from scipy.io import loadmat

from ccharts.channels import add_noise, simulate_line_of_sight
from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.features import BeamSpectrum, Polar
from ccharts.metrics import continuity, trustworthiness
from tests.array_scenes import dataset, extract, gaussian, phases, plane_waves, sector

U, RANGE = sector()
SHADOWING = np.exp(0.5 * np.random.default_rng(1).normal(size=400))


def ranges(points):
    return np.linalg.norm(points, axis=1)


def wideband(delays):
    """[user, antenna, subcarrier] under shadowing, with delays in turns per subcarrier."""
    tones = np.exp(-2j * np.pi * np.outer(delays, np.arange(16)))
    return (plane_waves(U, columns=8) * (SHADOWING / RANGE)[:, None])[..., None] * tones[:, None]


def awkward():
    """Two planar wideband arrays over noisy snapshots."""
    arrays = np.stack([wideband(0.1 * RANGE), wideband(0.1 * RANGE)[::-1]], 1)[:, None]
    return (arrays + 0.1 * gaussian(400, 2, 2, 8, 16))[:100]


def test_direction_is_exact_up_to_end_fire():
    u = np.linspace(-0.99, 0.99, 200)
    expected = np.column_stack([np.sqrt(1 - u**2), u, np.zeros(200)])
    points = extract(Polar(), plane_waves(u, columns=32))
    np.testing.assert_allclose(points[:, 1:], expected[:, 1:], atol=2e-3)
    np.testing.assert_allclose(points[:, 0], expected[:, 0], atol=0.02)


@pytest.mark.parametrize("exponent", [0.3, 1.0, 2.0])
def test_range_follows_its_formula(exponent):
    level = np.log(RANGE ** (-2 * exponent))
    score = np.clip((level - level.mean()) / level.std(), -3.5, 3.5)
    points = extract(Polar(trust=0.5), plane_waves(U) * RANGE[:, None] ** -exponent)
    np.testing.assert_allclose(ranges(points), np.exp(-0.5 * min(level.std() / 2, 0.35) * score), rtol=0.01)


def test_power_is_trusted_less_under_multipath():
    clear = plane_waves(U) / RANGE[:, None] ** 2
    scattered = clear + 0.5 * plane_waves(U + 0.3) * phases(400, 1) / RANGE[:, None] ** 2
    spreads = [np.log(ranges(extract(Polar(), csi))).std() for csi in (clear, scattered)]
    assert spreads == pytest.approx([0.66 * 0.35, 0.4 * 0.35], rel=0.08)


@pytest.mark.parametrize("turns", [0.05, 0.7, -0.3])
def test_time_of_flight_gives_the_range_despite_shadowing(turns):
    assert np.corrcoef(ranges(extract(Polar(), wideband(0.4 + turns * RANGE))), RANGE)[0, 1] > 0.999


def test_delays_that_are_only_timing_offsets_are_ignored():
    offsets = np.random.default_rng(2).uniform(0, 0.3, 400)
    np.testing.assert_allclose(
        extract(Polar(), wideband(offsets)), extract(Polar(), wideband(0 * U)), atol=1e-4
    )


def test_second_axis_counts_only_where_the_data_spreads_along_it():
    u, v = np.random.default_rng(0).uniform(-0.6, 0.6, (2, 300))
    ceiling, mast = (extract(Polar(), plane_waves(u, v * share, 4, 4), rows=4) for share in (1, 0.1))
    np.testing.assert_allclose(ceiling[:, 1:], np.column_stack([u, v]), atol=0.02)
    assert not mast[:, 2].any()


def test_uncalibrated_array_keeps_the_order_of_directions():
    points = extract(Polar(), plane_waves(U) * phases(16))
    assert np.corrcoef(points[:, 1], U)[0, 1] > 0.9999


def scores(data):
    noisy = CsiDataset(add_noise(data, 0.0, 10, seed=0))
    points = noisy.map(Polar().fit(noisy)).numpy()
    return np.array([score(data.positions, points) for score in (continuity, trustworthiness)])


def test_line_of_sight_is_charted_at_0_db():
    assert (scores(simulate_line_of_sight(1024)) >= (0.98, 0.975)).all()


@pytest.mark.parametrize(("name", "least"), [("UMA_LOS", (0.95, 0.91)), ("UMa_NLOS", (0.935, 0.89))])
def test_quadriga_is_charted_at_0_db(shared_data, name, least):
    file = loadmat(shared_data / f"BERLIN_{name}.mat")
    csi = file["H"].T.astype(np.complex64)[:, None, None, :, None]
    assert (scores(CsiData(csi, positions=file["location"].T)) >= least).all()


@pytest.mark.parametrize("kind", [Polar, BeamSpectrum])
class TestBothBeamFeatures:
    @pytest.mark.parametrize("scale", [1e-12, 1e12])
    def test_scale_and_phase_per_link_change_nothing(self, kind, scale):
        changed = scale * awkward() * phases(100, 1, 2, 1, 1)
        np.testing.assert_allclose(extract(kind(), changed, 2), extract(kind(), awkward(), 2), atol=2e-3)

    @pytest.mark.parametrize("csi", [awkward(), plane_waves(U) * phases(16)], ids=["planar", "uncalibrated"])
    def test_a_stored_copy_places_one_sample_as_in_a_batch(self, kind, csi):
        data = dataset(csi)
        features, copy = kind().fit(data), kind()
        copy.load_state_dict(features.state_dict())
        np.testing.assert_allclose(copy(data.take(torch.tensor([7])))[0], data.map(features)[7], atol=1e-4)

    @pytest.mark.parametrize("shape", [(1, 1, 1, 1, 1), (2, 3, 1, 2, 2), (5, 2, 2, 1, 3), (40, 2, 2, 6, 4)])
    def test_tiny_data_and_silent_links_stay_finite(self, kind, shape):
        csi = gaussian(*shape)
        csi[::2, :, 1:] = 0
        data = dataset(csi)
        features = kind().fit(data)
        assert data.map(features).isfinite().all() and features(torch.zeros(*shape, 2)).isfinite().all()


@pytest.mark.filterwarnings("ignore")
def test_onnx_agrees_also_on_a_silent_array():
    pytest.importorskip("onnxscript")
    runtime = pytest.importorskip("onnxruntime")
    data = dataset(awkward(), rows=2)
    features, csi = Polar().fit(data).eval(), data.take(torch.arange(10))
    csi[3, :, 1] = 0
    exported = torch.onnx.export(features, (csi,), input_names=["csi"], dynamo=True, verbose=False)
    session = runtime.InferenceSession(exported.model_proto.SerializeToString())
    np.testing.assert_allclose(session.run(None, {"csi": csi.numpy()})[0], features(csi), atol=1e-3)


@pytest.mark.parametrize("setting", [{"trust": 1.5}, {"trust": "high"}, {"sharpness": -1}])
def test_bad_settings_are_named(setting):
    with pytest.raises(UserError, match=f"features.{next(iter(setting))}"):
        Polar(**setting)
