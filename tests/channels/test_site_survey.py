import numpy as np
import pytest

from ccharts.channels.site_survey import place_receivers, survey_site
from ccharts.channels.walks import Walking

SLAB = [(0, 0, 9.7), (30, 20, 10)]
HOUSE = [(12, 5, 10), (18, 20, 19)]
FENCE = [(6, 0, 10), (6.01, 14, 11)]
ROOF = [(0, 0, 12.5), (30, 20, 12.7)]


def world(*boxes):
    """Casts rays at the surfaces of boxes, from inside too, as a mesh would have it."""
    low, high = np.array(boxes, dtype=float).transpose(1, 0, 2)

    def cast(origins, directions):
        along = np.where(directions == 0, 1e-30, directions)[..., None, :]
        ends = [(side - origins[..., None, :]) / along for side in (low, high)]
        enters, leaves = np.minimum(*ends).max(-1), np.maximum(*ends).min(-1)
        return np.where((enters <= leaves) & (leaves > 0), np.where(enters > 0, enters, leaves), np.inf).min(
            -1
        )

    return cast


def survey(cast, indoor=None):
    return survey_site(cast, np.array([0, 0, 9.7]), np.array([30, 20]), 1.5, indoor)


@pytest.mark.parametrize(
    "boxes", [(SLAB, HOUSE, FENCE), (SLAB, HOUSE, FENCE, ROOF)], ids=["outdoor", "indoor"]
)
def test_walks_stand_on_the_ground_and_meet_no_surface(boxes):
    cast = world(*boxes)
    site = survey(cast)
    ground = Walking(600, 1, 2.0, 1.0, 0.0).through(site.plan, np.random.default_rng(0)).ground
    np.testing.assert_allclose(site.elevation(ground), 10)
    steps = np.pad(np.diff(ground, axis=0), [(0, 0), (0, 1)])
    lengths = np.linalg.norm(steps, axis=1)
    assert (cast(np.insert(ground[:-1], 2, 10.5, axis=1), steps / lengths[:, None]) > lengths).all()
    assert ground[:, 0].min() < 5 and ground[:, 0].max() > 22


def test_indoor_walks_in_the_house():
    plan = survey(world(SLAB, HOUSE), indoor=True).plan
    points = plan.centres()[plan.walkable()]
    assert (points > (12, 5)).all() and (points < (18, 20)).all()


def test_two_arrays_take_one_side_of_the_house_each_and_face_it_below_the_ceiling():
    cast = world(SLAB, HOUSE, ROOF)
    positions, azimuth = place_receivers(cast, survey(cast), 2, 5.0, 1.5, np.random.default_rng(0))
    assert sorted(positions[:, 0] > 15) == [False, True]
    np.testing.assert_allclose(positions[:, 2], 12.2)
    ahead = positions[:, :2] + 8 * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    assert (ahead > 0).all() and (ahead < (30, 20)).all()
