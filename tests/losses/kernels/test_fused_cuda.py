import os
import subprocess
import sys

import pytest
import torch

from ccharts.losses.kernels.choice import kernel_for
from ccharts.losses.sammon import sammon_stress, stress_and_gradient, tiled_stress_and_gradient

triton = pytest.importorskip("triton")

# Triton reads TRITON_INTERPRET when it is imported, so the interpreter needs a process of its own.
INTERPRETED = """
import sys, torch
from ccharts.losses import sammon
from ccharts.losses.kernels import choice, fused_cuda

assert choice.checked_cuda_kernel(torch.device("cpu"), 2) is fused_cuda.tile_stress
sammon.kernel_for = lambda chart: fused_cuda.tile_stress
results = [
    sammon.tiled_stress_and_gradient(chart, lambda rows, columns: distances[rows, columns], tile_size)
    for chart, distances, tile_size in torch.load(sys.argv[1])
]
torch.save(results, sys.argv[1])
"""


def test_interpreted_kernel_matches_the_formula(stress_problem, assert_stress, tmp_path):
    cases = [
        (1, 2, 1, 1),
        (64, 1, 1, 64),
        (131, 2, 1, 131),
        (170, 3, 1, 100),
        (20, 8, 1e-25, 9),
        (20, 2, 1e25, 20),
    ]
    problems = [
        (*(scale * part for part in stress_problem(samples, dimensions)), tile_size)
        for samples, dimensions, scale, tile_size in cases
    ]
    path = tmp_path / "tensors.pt"
    torch.save(problems, path)
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    subprocess.run([sys.executable, "-c", INTERPRETED, path], env=environment, check=True)
    for (chart, distances, _), result in zip(problems, torch.load(path), strict=True):
        assert_stress(*result, chart, distances)


@pytest.mark.parametrize(("capability", "dimensions", "triangle"), [(80, 2, True), (90, 3, False)])
def test_compiles_for_real_gpus(capability, dimensions, triangle, tmp_path, monkeypatch):
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource

    from ccharts.losses.kernels.fused_cuda import BLOCK, LAUNCH_OPTIONS, square_stress

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    constants = {"dimensions": dimensions, "triangle": triangle, "block": BLOCK}
    signature = dict.fromkeys(square_stress.arg_names, "*fp32") | {"height": "i32", "width": "i32"}
    source = ASTSource(square_stress, signature | dict.fromkeys(constants, "constexpr"), constants)
    kernel = triton.compile(source, GPUTarget("cuda", capability, 32), LAUNCH_OPTIONS)
    assert f".target sm_{capability}" in kernel.asm["ptx"]
    assert kernel.asm["cubin"].startswith(b"\x7fELF")


@pytest.mark.gpu
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("samples", "dimensions"), [(1, 2), (131, 1), (2048, 2), (1001, 3)])
def test_on_a_gpu(stress_problem, assert_stress, samples, dimensions):
    from ccharts.losses.kernels import fused_cuda

    chart, distances = (part.cuda() for part in stress_problem(samples, dimensions))
    assert kernel_for(chart) is fused_cuda.tile_stress
    stress = sammon_stress(chart.requires_grad_(), distances)
    stress.backward()
    assert_stress(stress, chart.grad, chart, distances)
    assert torch.equal(stress_and_gradient(chart, distances)[1], chart.grad)
    tiled = tiled_stress_and_gradient(chart, lambda rows, columns: distances[rows, columns], 300)
    assert_stress(*tiled, chart, distances)


@pytest.mark.gpu
def test_never_waits_for_the_gpu(stress_problem):
    chart, distances = (part.cuda() for part in stress_problem(500))
    stress_and_gradient(chart, distances)  # The self-check of the first use does wait.
    torch.cuda.set_sync_debug_mode("error")
    try:
        sammon_stress(chart.requires_grad_(), distances).backward()
    finally:
        torch.cuda.set_sync_debug_mode("default")
