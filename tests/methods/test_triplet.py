from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.manifold import trustworthiness

from ccharts.core.errors import UserError
from ccharts.data.batches import Batch
from ccharts.data.dataset import CsiDataset
from ccharts.features import BeamDelay
from ccharts.methods import Triplet
from tests.multipath import Coordinates, at_points, walk


def test_charts_a_walk_from_its_timestamps_in_any_row_order(fit):
    data = walk().select(np.random.default_rng(0).permutation(400))
    chart = fit(Triplet(BeamDelay()), data)
    assert trustworthiness(data.positions, chart, n_neighbors=20) > 0.98


def test_near_samples_are_those_within_the_window_on_the_same_stretch():
    time = np.concatenate([np.arange(6.0), 100 + np.arange(3.0), np.arange(4.0)])
    track = np.array([0] * 9 + [1] * 3 + [-1])
    method = Triplet(Coordinates(), window=2.0)
    method.trainer = SimpleNamespace(world_size=1, global_rank=0, current_epoch=0)
    method.prepare(CsiDataset(at_points(np.arange(13.0), time=time, track=track)))
    anchors, near, _ = torch.stack(method.draw_epoch()).chunk(3, dim=1)
    drawn = set(zip(anchors.flatten().tolist(), near.flatten().tolist(), strict=True))
    allowed = (abs(time[:, None] - time) <= 2) & (track[:, None] == track) & ~np.eye(13, dtype=bool)
    assert drawn == set(map(tuple, np.argwhere(allowed).tolist()))


@pytest.mark.parametrize(("step", "weight", "used"), [(0, 0.002, 4), (25, 0.02, 4), (50, 0.0, 2)])
def test_spare_coordinates_are_squeezed_out_in_the_first_half(step, weight, used):
    method = Triplet(Coordinates(), window=2.0)
    method.trainer, method.total_steps = (
        SimpleNamespace(global_step=step, current_epoch=0, max_epochs=10),
        100,
    )
    method.prepare(CsiDataset(at_points(np.arange(12.0), time=np.arange(12.0))))
    points = np.random.default_rng(0).normal(size=(12, 4))
    method.encoder.forward = lambda inputs: torch.from_numpy(points)
    anchors, near, far = np.split(points[:, :used], 3)
    hinge = np.maximum(np.linalg.norm(anchors - near, axis=1)[:, None] - cdist(anchors, far) + 1, 0)
    expected = hinge.mean() + weight * np.square(points[:, 2:]).sum(1).mean()
    assert method.loss(Batch(torch.arange(12), torch.empty(0))).item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("time", [None, np.zeros(400)])
def test_needs_time_that_passes(fit, time):
    with pytest.raises(UserError, match="give time or track"):
        fit(Triplet(BeamDelay()), replace(walk(), time=time))
