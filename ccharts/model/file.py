"""The stored model: one file of tensors and plain values, which opens without running any code."""

import sys
from pathlib import Path
from typing import Any

import torch

from ccharts.core.errors import UserError
from ccharts.core.settings import METHOD_GROUPS, build_method, locate
from ccharts.core.storage import MODEL, atomic_path
from ccharts.data.csi_data import CsiShape
from ccharts.distances.base import Dissimilarity
from ccharts.features.base import Features
from ccharts.geometry.affine import Metres
from ccharts.methods import ChartingMethod
from ccharts.model.chart_model import ChartModel

FORMAT_VERSION = 1


BASES = {"features": Features, "dissimilarity": Dissimilarity, "method": ChartingMethod}


def save_model(model: ChartModel, path: Path) -> None:
    state = model.method.state_dict()
    stored = {
        "format_version": FORMAT_VERSION,
        "recipe": model.recipe,
        "reading": model.reading,
        "shape": model.shape._asdict(),
        "state": {key: value.cpu() if torch.is_tensor(value) else value for key, value in state.items()},
        "metres": model.metres and {key: torch.tensor(value) for key, value in vars(model.metres).items()},
    }
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        torch.save(stored, file)


def load_model(path: str | Path, device: str = "cpu") -> ChartModel:
    """Open a model file, or the one in a run folder."""
    try:
        torch.empty(0, device=device)
    except (RuntimeError, AssertionError, TypeError) as error:
        raise UserError(f"device={device} is not available here; use cpu, or cuda with a GPU.") from error
    path = Path(path).expanduser()
    path = path / MODEL if path.is_dir() else path
    if not path.is_file():
        raise UserError(f"There is no model at {path}; name the folder of a finished run, or its {MODEL}.")
    try:
        with path.open("rb") as file:
            stored = torch.load(file, map_location="cpu", weights_only=True)
        version = int(stored["format_version"])
    except Exception as error:
        raise UserError(f"{path} is not a ccharts model, or it is damaged.") from error
    if version > FORMAT_VERSION:
        raise UserError(
            f"{path} has format version {version}, and this ccharts reads up to version {FORMAT_VERSION}; "
            "upgrade to a newer release."
        )
    try:
        model = _restore(stored)
    except (KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise UserError(f"{path} is damaged: its contents do not fit its settings.") from error
    model.method.to(device)
    return model


def _restore(stored: dict[str, Any]) -> ChartModel:
    recipe = stored["recipe"]
    for group in METHOD_GROUPS:
        if recipe[group] is not None:
            _check_target(recipe[group]["_target_"], BASES[group])
    method = build_method(recipe)
    method.load_state_dict(stored["state"])
    metres = stored["metres"] and Metres(**{key: value.numpy() for key, value in stored["metres"].items()})
    return ChartModel(method.eval(), recipe, CsiShape(**stored["shape"]), metres, stored["reading"])


def _check_target(target: str, base: type) -> None:
    """A file may only name our kinds of classes, and may not make us import foreign code."""
    module = target.rpartition(".")[0]
    if not (module.startswith("ccharts.") or module in sys.modules):
        raise UserError(
            f"The model uses {target}; import {module} yourself, then load the model from Python."
        )
    found = locate(target)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise UserError(f"The model names {target}, which is not a {base.__name__}.")
