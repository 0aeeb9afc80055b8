import numpy as np
import pytest
import torch

from ccharts.channels import add_noise, simulate_line_of_sight
from ccharts.config.auto import choose, prediction_error
from ccharts.config.compose import compose
from ccharts.config.resolution import chosen_settings
from ccharts.core.settings import flatten
from ccharts.data.dataset import CsiDataset
from ccharts.model.recipe import build_method
from tests.array_scenes import dataset, gaussian, phases, plane_waves

GROUND = np.random.default_rng(0).uniform((10, -20), (50, 20), (300, 2))


def link(station, ground=GROUND):
    """[user, antenna, subcarrier] of one path to an array at `station` that lies along y."""
    offsets = ground - station
    distance = np.linalg.norm(offsets, axis=1)
    tones = np.exp(-2j * np.pi * np.outer(distance, np.arange(32)) / 120) / distance[:, None]
    return plane_waves(offsets[:, 1] / distance, columns=8)[..., None] * tones[:, None]


def room(station):
    """The direct path and its mirror images in two walls: multipath that is smooth in position."""
    return link(station) + 0.5 * sum(link(station, GROUND * (1, -1) + (0, wall)) for wall in (-50, 50))


def fading(station, seed):
    """The direct path, with its delay lost, under echoes that are new in every sample."""
    direct = link(station)[..., :1]
    echoes = gaussian(300, 1, 6, seed=seed) @ np.exp(-2j * np.pi * np.outer(np.arange(6), np.arange(32)) / 32)
    return direct * echoes


def unit_power(csi):
    return csi / np.linalg.norm(csi, axis=(1, 2), keepdims=True)


CASES = {
    "narrowband": (link((0, 0))[..., 0], "polar"),
    "uncalibrated": (link((0, 0))[..., 0] * phases(8), "polar"),
    "wideband fading": (fading((0, 0), 0), "polar"),
    "wideband room": (room((0, 0)), "beam_delay"),
    "wideband, normalised": (unit_power(fading((0, 0), 0)), "beam_delay"),
    "two arrays in a room": (np.stack([room((0, 0)), room((60, 5))], 1), "beam_delay"),
    "two arrays, fading": (np.stack([fading((0, 0), 0), fading((60, 25), 1)], 1), "polar"),
    "irregular": (gaussian(300, 12), "similarity"),
    "irregular wideband": (gaussian(300, 12, 4), "beam_delay"),
    "magnitudes": (np.abs(room((0, 0))[..., 9]), "similarity"),
    "one antenna": (room((0, 0))[:, :1], "beam_delay"),
}


@pytest.mark.parametrize("name", CASES)
def test_choice(name):
    csi, features = CASES[name]
    assert choose(dataset(csi)).features == choose(dataset(1e-12 * csi)).features == features


@pytest.mark.parametrize("name", ["narrowband", "wideband room", "irregular"])
def test_each_choice_is_a_configuration_that_builds(name):
    choice = choose(dataset(CASES[name][0]))
    assert build_method(chosen_settings(choice)).exportable and "\n" not in choice.reason


def test_noisy_line_of_sight_is_still_a_regular_array():
    assert choose(CsiDataset(add_noise(simulate_line_of_sight(), -5.0, 1, seed=0))).features == "polar"


@pytest.mark.parametrize(
    ("name", "features"), [("munich_raytraced", "beam_delay"), ("techtile", "similarity")]
)
def test_reference_files(shared_data, name, features):
    assert choose(dataset(np.load(shared_data / f"{name}.npz")["csi"])).features == features


def test_prediction_error_by_hand():
    # Levels −1, −1, 1, 1; the nearest neighbours are 1, 2, 1, 2, so only samples 1 and 2 are off, by 2.
    descriptors = torch.tensor([[0.0], [2.0], [3.0], [5.0]])
    assert prediction_error(descriptors, torch.tensor([[3.0], [3.0], [7.0], [7.0]])) == pytest.approx(2)


@pytest.mark.parametrize("name", ["narrowband", "wideband room", "irregular"])
def test_every_key_of_a_choice_can_be_set_under_auto(name):
    chosen, automatic = flatten(chosen_settings(choose(dataset(CASES[name][0])))), flatten(compose("train"))
    assert {key for key in chosen.keys() - automatic.keys() if not key.endswith("_target_")} == set()
