from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset, as_real_tensor
from ccharts.distances import AngleDelayProfile, PhaseInsensitive, Transport
from ccharts.features import R2M, BeamDelay, BeamSpectrum, Polar
from tests.multipath import delayed, matrix_of, walk

LOST = np.random.default_rng(0).random(400) < 0.2


def without(data, lost, array=0):
    csi = data.csi.copy()
    csi[lost, :, array] = 0
    return replace(data, csi=csi)


def as_format_1(module):
    new = ("links.", "entries.", "lost_votes.")
    state = module.state_dict()
    module.load_state_dict({key: state[key] for key in state if not any(part in key for part in new)})
    return module


def error(features, data, lost):
    """Of the features of the samples that lost a link, over the spread of all."""
    truth = CsiDataset(data).map(features)
    found = CsiDataset(without(data, lost)).map(features)
    return float((found - truth)[lost].norm(dim=1).median() / truth.std(0).norm())


@pytest.mark.parametrize("kind", [R2M, Polar, BeamSpectrum, BeamDelay])
@pytest.mark.parametrize("trained_with_losses", [False, True])
def test_a_lost_link_hardly_moves_the_features(kind, trained_with_losses):
    features = kind().fit(CsiDataset(without(walk(), LOST & trained_with_losses)))
    assert error(features, walk(), LOST) < 0.5 * error(as_format_1(features), walk(), LOST)


def test_a_lost_link_does_not_shift_the_others():
    data = CsiData(delayed(walk().csi, np.random.default_rng(0).normal(0, 2, 400)))
    features = BeamDelay(components=0).fit(CsiDataset(without(data, LOST)))

    def shift():
        whole, rest = (
            CsiDataset(x).map(features).view(400, 2, -1)[LOST, 1] for x in (data, without(data, LOST))
        )
        return (whole - rest).norm(dim=1).median()

    assert shift() < 0.5 * (as_format_1(features) and shift())


def test_a_blocked_link_stays_silent_while_a_lost_one_is_filled():
    west = walk().positions[:, 0]
    features = BeamDelay(components=0)
    dataset = CsiDataset(without(replace(walk(), time=None), (west < 10) | LOST))
    size = dataset.map(features.fit(dataset)).view(400, 2, -1)[:, 0].norm(dim=1)
    typical = size[(west > 10) & ~LOST].median()
    assert size[west < 5].median() < 0.05 * typical
    assert size[(west > 15) & LOST].median() > 0.7 * typical


def test_an_outage_is_not_taken_for_a_blocked_link():
    twice = CsiData(np.tile(walk().csi, (2, 1, 1, 1, 1)), time=np.arange(800.0))
    outage = abs(np.arange(800) - 200) < 60
    assert error(BeamDelay().fit(CsiDataset(without(twice, outage))), twice, outage) < 0.4


@pytest.mark.parametrize("kind", [AngleDelayProfile, PhaseInsensitive, Transport])
def test_samples_do_not_look_alike_for_having_lost_the_same_link(kind):
    distances = matrix_of(without(walk(), LOST), kind(), R2M())
    np.testing.assert_array_equal(distances.diagonal(), 0)
    nearest = distances[LOST].argsort(1)[:, 1:21]
    assert LOST[nearest].mean() < 0.35
    true = cdist(walk().positions, walk().positions)
    assert np.take_along_axis(true[LOST], nearest, 1).mean() < 0.5 * true.mean()


def test_an_exported_graph_fills_every_kind_of_gap_alike():
    onnxruntime = pytest.importorskip("onnxruntime")
    pytest.importorskip("onnxscript")
    clean = np.repeat(walk().csi, 2, 1)
    clean[..., 8] = 0
    features = BeamDelay(remove_timing_offset=True).fit(CsiDataset(CsiData(clean))).eval()
    csi = clean[::50].copy()
    csi[..., 8] = 1e3
    csi[1, :, 0], csi[2, :, 1, 2], csi[3, ..., 4], csi[4, 0, 1], csi[5] = np.nan, 0, np.inf, 0, 0
    csi = as_real_tensor(csi)
    shapes = ({0: torch.export.Dim("sample")},)
    program = torch.export.export(features, (torch.ones_like(csi[:2]),), dynamic_shapes=shapes)
    session = onnxruntime.InferenceSession(
        torch.onnx.export(program, verbose=False).model_proto.SerializeToString()
    )
    (found,) = session.run(None, {session.get_inputs()[0].name: csi.numpy()})
    np.testing.assert_allclose(found, features(csi), atol=2e-3, equal_nan=False)
    np.testing.assert_allclose(program.module()(csi), features(csi), atol=2e-3)
