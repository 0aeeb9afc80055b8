import pytest
from torch._subclasses.fake_tensor import FakeTensorMode

from ccharts.data.dataset import CsiDataset
from ccharts.features import R2M, BeamDelay, Paths, Polar
from tests.methods.test_network_method import WithoutCudaRuntime, move_to_fake_gpu, on_fake_gpu
from tests.multipath import walk


@pytest.mark.parametrize("kind", [R2M, Polar, Paths, lambda: BeamDelay(remove_timing_offset=True)])
def test_filling_gaps_neither_mixes_devices_nor_reads_a_value(kind):
    dataset = CsiDataset(walk())
    features, csi = kind().fit(dataset), next(dataset.blocks())
    shape = features(csi).shape
    with FakeTensorMode(), WithoutCudaRuntime():
        move_to_fake_gpu(features, set())
        found = features(on_fake_gpu(csi))
    assert found.is_cuda and found.shape == shape
