"""Modules whose buffers take their shape from the data."""

from typing import Any

import torch
from torch import nn


class FittedModule(nn.Module):
    """Loads a state dict whatever the present shapes of its buffers.

    Register each fitted value as an empty buffer in `__init__` and assign it in `fit`: a stored model then
    opens from its settings and its state dict alone.
    """

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any) -> None:  # type: ignore[override]
        for name, buffer in list(self.named_buffers(recurse=False, remove_duplicate=False)):
            if prefix + name in state_dict:
                setattr(self, name, torch.empty_like(state_dict[prefix + name], device=buffer.device))
        super()._load_from_state_dict(state_dict, prefix, *args)
