import numpy as np
import pytest

from ccharts.data.stretches import Stretches
from ccharts.data.tracks import track_steps


def test_users_at_once_gaps_and_loose_samples_by_hand():
    time = np.array([0.0, 0, 1, 1, 7, 2, 2, 50, 51, 1, np.nan])
    track = np.array([4, 9, 4, 9, -1, 4, 9, 4, 4, 9, 4])
    stretches = Stretches(track_steps(time, track))
    assert stretches.samples.tolist() == [0, 2, 5, 7, 8, 1, 3, 9, 6]
    assert stretches.stretch.tolist() == [1, 1, 1, 2, 2, 3, 3, 3, 3]
    within = np.diff(stretches.stretch) == 0
    assert np.diff(stretches.clock)[within].tolist() == [1, 1, 1, 1, 0, 1]
    first, last = stretches.ends()
    assert (first.tolist(), last.tolist()) == ([0, 0, 0, 3, 3, 5, 5, 5, 5], [2, 2, 2, 4, 4, 8, 8, 8, 8])


@pytest.mark.parametrize("seconds", [0.0, 0.5, 2.0, 1e6])
def test_windows_are_those_of_a_search_through_all_pairs(seconds):
    generator = np.random.default_rng(0)
    # Quarters are exact in binary, and give equal timestamps too.
    time, track = generator.integers(0, 60, 150) / 4, generator.integers(-1, 4, 150)
    stretches = Stretches(track_steps(time, track))
    places, when = np.arange(len(stretches.samples)), time[stretches.samples]
    near = (np.abs(when[:, None] - when) <= seconds) | (np.abs(places[:, None] - places) <= 1)
    near &= stretches.stretch[:, None] == stretches.stretch
    first, last = stretches.windows(seconds)
    np.testing.assert_array_equal((first[:, None] <= places) & (places <= last[:, None]), near)


def test_pairs_stay_on_one_track_and_time_passes_between_them():
    time, track = np.arange(300) // 6 * 0.1, np.arange(300) % 3
    lags = list(Stretches(track_steps(time, track)).pairs_by_lag())
    for before, after, seconds in lags:
        np.testing.assert_array_equal(track[before], track[after])
        np.testing.assert_allclose(seconds, time[after] - time[before])
        assert seconds.min() > 0
    assert lags[0][2].max() == pytest.approx(0.1) and lags[-1][2].min() > 3


def tick(rate_hz, speed, noise=0.0):
    """Of features that are unrelated after a few metres, on a straight walk of 100 m."""
    generator = np.random.default_rng(0)
    time = np.arange(0, 100 / speed, 1 / rate_hz)
    values = np.cos(speed * time[:, None] * generator.normal(size=48) + generator.uniform(0, 7, 48))
    values += noise * generator.normal(size=values.shape)
    return Stretches(track_steps(time, None)).tick(
        lambda first, second: np.linalg.norm(values[first] - values[second], axis=1).mean()
    )


@pytest.mark.parametrize(("rate_hz", "speed", "noise"), [(10, 1, 0), (200, 1, 0), (100, 10, 0), (50, 1, 0.3)])
def test_a_tick_is_about_the_same_distance_at_any_rate_and_speed(rate_hz, speed, noise):
    assert 0.5 < speed * tick(rate_hz, speed, noise) / tick(50, 1) < 2
