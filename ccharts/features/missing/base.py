"""What the modules that fill gaps share."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ccharts.core.fitted_module import FittedModule
from ccharts.features.signal.real_arithmetic import is_exporting


class OptionalState(FittedModule):
    """Does nothing while its buffers are empty, which they are after loading a state that lacks them."""

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any) -> None:  # type: ignore[override]
        stored = {prefix + name: buffer.new_empty(0) for name, buffer in self.named_buffers(recurse=False)}
        if stored.keys().isdisjoint(state_dict):
            state_dict.update(stored)
        super()._load_from_state_dict(state_dict, prefix, *args)


def may_branch(values: Tensor) -> bool:
    """Whether work can be skipped by looking at `values`: not in an export, nor where that means waiting."""
    return values.is_cpu and not is_exporting()


def for_samples(chosen: Tensor, function: Callable[..., Tensor], values: Tensor, *others: Tensor) -> Tensor:
    """`values` [batch, ...], with `function(values, *others)` for the samples that are `chosen` [batch]."""
    if not may_branch(values):
        return function(values, *others).where(chosen.reshape(-1, *[1] * (values.ndim - 1)), values)
    if not chosen.any():
        return values
    return values.index_put((chosen,), function(values[chosen], *(other[chosen] for other in others)))


def observed_entries(csi: Tensor) -> Tensor:
    """[..., 2] → bool [...]: neither 0 nor NaN nor infinite."""
    size = csi[..., 0].abs() + csi[..., 1].abs()
    return (size > 0) & (size < torch.inf)


def finite_entries(csi: Tensor) -> Tensor:
    """[..., 2] with 0 for every entry of which a part is NaN or infinite."""
    if may_branch(csi) and csi.sum().isfinite():
        return csi
    return csi.where(observed_entries(csi)[..., None], 0)


def heard_links(csi: Tensor) -> Tensor:
    """Finite [batch, snapshot, array, antenna, subcarrier, 2] → bool [batch, array]: not all 0."""
    parts = csi.flatten(3)
    return torch.maximum(parts.amax((1, 3)), -parts.amin((1, 3))) > 0
