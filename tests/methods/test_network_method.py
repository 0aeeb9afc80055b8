from types import SimpleNamespace

import numpy as np
import pytest
import torch
from pytorch_lightning import Trainer
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_map_only

from ccharts import CsiDataModule
from ccharts.data.batches import Batch
from ccharts.data.dataset import CsiDataset
from ccharts.distances import AngleDelayProfile, Euclidean, PhaseInsensitive, Transport
from ccharts.features import R2M, BeamDelay, Polar
from ccharts.methods import Architecture, Autoencoder, Siamese, Triplet

TINY = Architecture([16], ["tanh"])
NETWORKS = [Autoencoder, Siamese, Triplet]


def prepared(kind, data, rank=0, processes=1, features=R2M, **settings):
    method = kind(features(), architecture=TINY, batch_size=8, **settings)
    method.trainer = SimpleNamespace(
        world_size=processes, global_rank=rank, current_epoch=0, global_step=0, max_epochs=10
    )
    method.prepare(CsiDataset(data))
    return method


@pytest.mark.parametrize("kind", NETWORKS)
def test_ranks_get_their_own_samples_in_equal_numbers(small_cell, kind):
    first, second = (prepared(kind, small_cell, rank, 2).draw_epoch() for rank in (0, 1))
    assert [len(index) for index in first] == [len(index) for index in second]
    for ours, theirs in zip(first, second, strict=True):
        assert not set(ours[:8].tolist()) & set(theirs[:8].tolist())


def move_to_fake_gpu(holder, seen):
    """What preparing on a GPU does: every tensor that `holder` reaches now claims to be on one."""
    seen.add(id(holder))
    for name, value in vars(holder).items():
        vars(holder)[name] = tree_map_only(torch.Tensor, on_fake_gpu, value)
        for part in value.values() if isinstance(value, dict) else [value]:
            ours = isinstance(part, torch.nn.Module) or type(part).__module__.startswith(
                ("ccharts.distances", "ccharts.losses")
            )
            if ours and id(part) not in seen:
                move_to_fake_gpu(part, seen)


class WithoutCudaRuntime(TorchFunctionMode):
    """Indexing and `contiguous` ask the CUDA runtime even about fake tensors, so the CPU works out the shape."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        asks_runtime = (torch.Tensor.__getitem__, torch.Tensor.contiguous, torch.Tensor.__invert__)
        if function not in asks_runtime or not args[0].is_cuda:
            return function(*args, **(kwargs or {}))

        def on_cpu(tensor):
            assert tensor.is_cuda, "an index on the host would be copied in every step"
            return torch.empty(tensor.shape, dtype=tensor.dtype)

        return on_fake_gpu(function(*tree_map_only(torch.Tensor, on_cpu, args)))


def on_fake_gpu(tensor):
    return torch.empty(tensor.shape, dtype=tensor.dtype, device="cuda")


def step_on_fake_gpu(method):
    index = method.draw_epoch()[0]
    csi = method.dataset.take(index)
    # Fake tensors have no values, so `.item()` or a branch on one raises, as does a tensor left on the CPU.
    with FakeTensorMode(), WithoutCudaRuntime(), torch.no_grad():
        move_to_fake_gpu(method, set())
        return method.training_step(Batch(on_fake_gpu(index), on_fake_gpu(csi)))


@pytest.mark.parametrize("features", [R2M, Polar, BeamDelay])
@pytest.mark.parametrize("kind", NETWORKS)
def test_a_step_neither_mixes_devices_nor_reads_a_value(small_cell, kind, features):
    assert step_on_fake_gpu(prepared(kind, small_cell, features=features)).is_cuda


@pytest.mark.parametrize(
    "graph",
    [{}, {"neighbours": 8}, {"neighbours": 8, "landmarks": 32}],
    ids=["direct", "geodesic", "landmarks"],
)
@pytest.mark.parametrize("dissimilarity", [Euclidean, PhaseInsensitive, AngleDelayProfile, Transport])
def test_a_step_keeps_its_dissimilarities_on_the_device(small_cell, dissimilarity, graph):
    assert step_on_fake_gpu(prepared(Siamese, small_cell, dissimilarity=dissimilarity(**graph))).is_cuda


@pytest.mark.parametrize("kind", NETWORKS)
def test_mixed_precision_applies_to_the_network_alone(fit, small_cell, kind):
    method, seen = kind(R2M(), architecture=TINY, max_epochs=1), {}
    method.prepare(CsiDataset(small_cell))
    with torch.autocast("cpu", torch.bfloat16):
        mixed = method.dataset.map(method.features)
    assert torch.equal(mixed, method.dataset.map(method.features))

    def record(module, inputs, output):
        seen[output.dtype] = True

    with torch.nn.modules.module.register_module_forward_hook(record):
        chart = fit(method, small_cell, precision="bf16-mixed")
    assert torch.bfloat16 in seen
    assert chart.dtype == np.float32
    assert np.isfinite(chart).all()


def test_predict_under_a_user_s_trainer_keeps_the_input_order(fit, small_cell):
    method = Autoencoder(R2M(), TINY, max_epochs=1)
    chart = fit(method, small_cell)
    trainer = Trainer(logger=False, enable_progress_bar=False, accelerator="cpu")
    np.testing.assert_allclose(
        torch.cat(trainer.predict(method, datamodule=CsiDataModule(small_cell))), chart
    )


@pytest.mark.gpu
@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
@pytest.mark.parametrize("kind", NETWORKS)
def test_trains_on_a_gpu_without_waiting_for_it(fit, small_cell, kind, precision):
    class Strict(kind):
        def training_step(self, batch):
            torch.cuda.set_sync_debug_mode("error")
            try:
                return super().training_step(batch)
            finally:
                torch.cuda.set_sync_debug_mode("default")

    method = Strict(R2M(), architecture=TINY, max_epochs=2)
    assert np.isfinite(fit(method, small_cell, accelerator="gpu", devices=1, precision=precision)).all()
