"""The data sets of the manual's tables. Those from files need CCHARTS_DATA to name their folder."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ccharts import CsiData, UserError, read_csi
from ccharts.config.compose import compose
from ccharts.io.loading import load_source


def positions_of(data: CsiData) -> np.ndarray:
    assert data.positions is not None
    return data.positions


def from_config(name: str, seed: int) -> CsiData:
    return load_source(compose("simulate", [f"data={name}", f"seed={seed}", "out=unused"])["data"], seed).data


def from_file(name: str, seed: int) -> CsiData:
    path = Path(os.environ.get("CCHARTS_DATA", "."), name)
    if not path.is_file():
        raise UserError(f"{name} is missing; set CCHARTS_DATA to the folder that holds it.")
    return read_csi(path)


def noisy_munich(seed: int) -> CsiData:
    """Noise 20 dB under the power of each link (a sample and an array), and a random phase for each link."""
    data, generator = from_file("munich_raytraced.npz", seed), np.random.default_rng(seed)
    power = np.mean(np.abs(data.csi) ** 2, axis=(3, 4), keepdims=True)
    noise = generator.normal(size=data.csi.shape) + 1j * generator.normal(size=data.csi.shape)
    phase = np.exp(2j * np.pi * generator.random(power.shape))
    return replace(data, csi=((data.csi + np.sqrt(power / 200) * noise) * phase).astype(np.complex64))


PAPER: dict[str, Callable[[int], CsiData]] = {
    "V-LoS": partial(from_config, "vlos"),
    "Q-LoS": partial(from_config, "qlos"),
    "Q-NLoS": partial(from_config, "qnlos"),
}
ALL: dict[str, Callable[[int], CsiData]] = {
    **PAPER,
    "Munich": partial(from_file, "munich_raytraced.npz"),
    "Munich, noisy": noisy_munich,
    "Techtile": partial(from_file, "techtile.npz"),
}
