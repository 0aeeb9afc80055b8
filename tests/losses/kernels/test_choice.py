import sys

import pytest
import torch

import ccharts.losses.kernels
from ccharts.losses.kernels import blockwise, choice, fused_cpu

CPU = torch.device("cpu")


@pytest.fixture
def first_use():
    """The check without its memory of earlier results."""
    return choice.checked_cuda_kernel.__wrapped__


def stand_in_for_triton(monkeypatch, kernel):
    module = type(sys)("fused_cuda")
    module.tile_stress = kernel
    monkeypatch.setattr(ccharts.losses.kernels, "fused_cuda", module, raising=False)


def test_only_float32_is_fused():
    assert choice.kernel_for(torch.ones(3, 2)) is fused_cpu.tile_stress
    assert choice.kernel_for(torch.ones(3, 2).double()) is blockwise.tile_stress
    assert choice.kernel_for(torch.ones(3, 2, device="meta")) is blockwise.tile_stress


@pytest.mark.filterwarnings("error")
def test_a_right_kernel_passes_the_self_check(first_use, monkeypatch):
    stand_in_for_triton(monkeypatch, fused_cpu.tile_stress)
    assert first_use(CPU, 2) is fused_cpu.tile_stress


@pytest.mark.parametrize("result", ["stress", "row_gradient", "column_gradient"])
@pytest.mark.parametrize("factor", [1.01, torch.nan])
def test_a_wrong_kernel_is_replaced(first_use, monkeypatch, result, factor):
    def wrong(*tile):
        right = blockwise.tile_stress(*tile)
        return right._replace(**{result: factor * getattr(right, result)})

    stand_in_for_triton(monkeypatch, wrong)
    with pytest.warns(RuntimeWarning, match=result.replace("_", " ") + " differs"):
        assert first_use(CPU, 2) is blockwise.tile_stress


def test_missing_triton_is_replaced(first_use, monkeypatch):
    monkeypatch.delattr(ccharts.losses.kernels, "fused_cuda", raising=False)
    monkeypatch.delitem(sys.modules, "ccharts.losses.kernels.fused_cuda", raising=False)
    monkeypatch.setitem(sys.modules, "triton", None)
    with pytest.warns(RuntimeWarning, match="ModuleNotFoundError"):
        assert first_use(CPU, 2) is blockwise.tile_stress
