import numpy as np
import pytest
import torch

from ccharts.core.errors import UserError
from ccharts.distances import Transport
from ccharts.distances.transport import sine_quantiles
from ccharts.features import R2M
from tests.array_scenes import dataset, gaussian, phases, plane_waves, sector


def distances(csi, rows=1):
    data, features = dataset(csi, rows), R2M()
    transport = Transport().fit(data, features)
    descriptors = data.map(lambda block: transport.describe(block, features))
    return transport.between(descriptors, descriptors).numpy()


def test_quantiles_by_hand():
    # Half of the weight lies evenly on −1..−0.5, and half on 0.5..1.
    quantiles = sine_quantiles(torch.tensor([0.5, 0.0, 0.0, 0.5]), 4)
    assert quantiles.tolist() == pytest.approx([-0.875, -0.625, 0.625, 0.875])


def test_distance_between_plane_waves_is_that_of_their_sines():
    u, v = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 40))
    expected = np.hypot(u[:, None] - u, v[:, None] - v)
    np.testing.assert_allclose(distances(plane_waves(u, v, 8, 8), rows=8), expected, atol=0.015)


def test_in_one_direction_distance_is_proportional_to_the_difference_in_level():
    level = np.linspace(0, 4, 30)
    result = distances(plane_waves(np.full(30, 0.3)) * np.exp(level / 2)[:, None])[0]
    np.testing.assert_allclose(result / result[-1], level / 4, atol=1e-3)


def test_scale_and_phase_change_nothing_and_duplicates_are_at_zero():
    u, distance = sector(30)
    csi = (plane_waves(u) / distance[:, None])[:, None, :, None] + 0.3 * gaussian(30, 2, 16, 3)
    csi[1] = csi[0]
    result = distances(csi)
    assert result[0, 1] == 0 and not result.diagonal().any()
    np.testing.assert_allclose(distances(1e-9 * csi * phases(30, 2, 1, 1)), result, atol=1e-3)


@pytest.mark.parametrize("setting", [{"quantiles": 0}, {"sharpness": 0}, {"averaging": "mean"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(UserError, match=f"dissimilarity.{next(iter(setting))}"):
        Transport(**setting)
