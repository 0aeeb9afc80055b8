import numpy as np
import pytest

from ccharts.channels.walks import FloorPlan, Walking
from ccharts.core.errors import UserError

OPEN = FloorPlan(np.ones((50, 50), dtype=bool), np.zeros(2), 0.4)


def test_walks_go_round_a_thin_wall_and_never_into_a_closed_yard():
    free = np.ones((60, 40), dtype=bool)
    free[20, :30] = free[50] = False
    plan = FloorPlan(free, np.array([-5.0, 7.0]), 0.25)
    walks = Walking(8000, 2, 20.0, 1.0, 0.0).through(plan, np.random.default_rng(0))
    x, y = ((walks.ground - plan.corner) // plan.cell).astype(int).T
    assert free[x, y].all() and 0 <= x.min() < 10 and 40 < x.max() < 50 and y.min() >= 0


@pytest.mark.parametrize("rate", [1.0, 40.0])
def test_speed_and_pauses_do_not_depend_on_the_sampling_rate(rate):
    walks = Walking(int(1200 * rate), 2, rate, 1.5, 0.25).through(OPEN, np.random.default_rng(0))
    within = np.diff(walks.track) == 0
    np.testing.assert_allclose(np.diff(walks.time)[within], 1 / rate)
    speed = np.linalg.norm(np.diff(walks.ground, axis=0), axis=1)[within] * rate
    assert speed.mean() == pytest.approx(1.5 * 0.75, rel=0.2)
    assert np.mean(speed < 0.1) == pytest.approx(0.2, abs=0.07)
    assert speed.max() < 5 and speed[speed > 0.1].std() > 0.3


def test_a_walk_may_be_one_sample():
    assert Walking(2, 2, 1.0, 1.0, 0.5).through(OPEN, np.random.default_rng(0)).ground.shape == (2, 2)


def test_no_free_ground_is_an_error():
    with pytest.raises(UserError, match="no free ground"):
        OPEN._replace(free=np.eye(50, dtype=bool)).walkable()
