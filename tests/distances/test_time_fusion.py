import numpy as np
import pytest

from ccharts.core.errors import UserError
from ccharts.data.stretches import Stretches
from ccharts.data.tracks import track_steps
from ccharts.distances import Euclidean, Matrix
from tests.multipath import at_points, matrix_of

PLACES = np.arange(100.0)
TRUE = abs(PLACES[:, None] - PLACES)


def fused(**fields):
    """A walk at one unit a step, whose samples 49 and 50 wrongly seem 30 apart."""
    seeming = TRUE.copy()
    seeming[49, 50] = seeming[50, 49] = 30
    return matrix_of(at_points(PLACES, **fields), Matrix(seeming, fuse_time=True))


@pytest.mark.parametrize(
    "fields", [{"time": 1.7e9 + 0.01 * PLACES}, {"time": -7 * PLACES}, {"track": np.zeros(100, int)}]
)
def test_time_mends_a_dissimilarity_at_the_speed_of_the_data(fields):
    np.testing.assert_allclose(fused(**fields), TRUE, rtol=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"time": PLACES + 8 * (PLACES >= 50)},
        {"time": PLACES, "track": (PLACES >= 50).astype(int)},
        {"time": PLACES, "track": np.where(PLACES == 50, -1, 0)},
    ],
    ids=["gap", "two tracks", "on no track"],
)
def test_never_joins_across(fields):
    assert fused(**fields)[49, 50] == 30


def test_repeated_times_do_not_make_samples_equal():
    ours = fused(time=PLACES // 4)
    np.testing.assert_allclose(ours[:40, :40][TRUE[:40, :40] < 4], TRUE[:40, :40][TRUE[:40, :40] < 4])


def test_a_clock_that_stands_changes_nothing():
    assert fused(time=np.zeros(100))[49, 50] == 30


def test_standing_still_for_most_of_the_time_does_not_collapse_the_rest():
    places = np.maximum(np.arange(-300.0, 100), 0)
    ours = matrix_of(at_points(places, time=np.arange(400.0)), Euclidean(fuse_time=True))
    assert ((ours == 0) == (places[:, None] == places)).all()


def test_only_an_explicit_request_needs_time():
    np.testing.assert_allclose(matrix_of(at_points(PLACES), Euclidean(fuse_time="auto")), TRUE, atol=1e-4)
    with pytest.raises(UserError, match="give time or track"):
        matrix_of(at_points(PLACES), Euclidean(fuse_time=True))


def test_stretches_and_windows_by_hand():
    time, track = np.array([2.0, 0, 1, 3, 50, 51, 0, 4]), np.array([0, 0, 0, 0, 0, 0, 1, 1])
    stretches = Stretches(track_steps(time, track))
    assert stretches.samples.tolist() == [1, 2, 0, 3, 4, 5, 6, 7]
    assert stretches.stretch.tolist() == [1, 1, 1, 1, 2, 2, 3, 3]
    first, last = stretches.windows(2.0)
    assert (first.tolist(), last.tolist()) == ([0, 0, 0, 1, 4, 4, 6, 6], [2, 3, 3, 3, 5, 5, 7, 7])
