import numpy as np
import pytest
import torch

from ccharts import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.data.stretches import Stretches
from ccharts.distances.bridging import bridged


def after_losing(array, rows):
    """Features that count the 30 samples, but are far off in `rows`, where a loud or a faint array is silent."""
    levels = np.tile(np.array([1, 0.01], "c8"), (30, 1))
    levels[rows, ["loud", "faint"].index(array)] = 0
    dataset = CsiDataset(CsiData(levels[:, None, :, None, None], time=np.arange(30.0)))
    features = torch.arange(30.0)[:, None]
    features[rows] = 100
    return bridged(features, dataset, Stretches(dataset.steps))[:, 0].numpy()


def test_a_sample_that_lost_its_loud_link_goes_between_its_neighbours():
    assert after_losing("loud", [10]) == pytest.approx(np.arange(30), abs=0.02)


def test_the_loss_of_a_faint_link_hardly_counts():
    assert after_losing("faint", [10])[10] > 95


def test_a_link_that_stays_silent_is_taken_for_blocked():
    assert (after_losing("loud", slice(10, 25))[13:22] == 100).all()
