"""What a device can compute in, and in which of torch's modes."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


def sum_dtype(device: torch.device) -> torch.dtype:
    """The widest float that `device` has."""
    return torch.float32 if device.type == "mps" else torch.float64


@contextmanager
def standard_torch() -> Iterator[None]:
    """Torch as it starts up, whatever the caller has set: float32, gradients on, no autocast."""
    dtype = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        with torch.inference_mode(False), torch.enable_grad(), torch.autocast("cpu", enabled=False):
            yield
    finally:
        torch.set_default_dtype(dtype)
