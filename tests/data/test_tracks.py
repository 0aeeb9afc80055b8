import numpy as np

from ccharts.data.tracks import track_steps


def pairs(time=None, track=None):
    steps = track_steps(*(None if values is None else np.array(values) for values in (time, track)))
    return list(zip(steps.start.tolist(), steps.end.tolist(), strict=True))


def test_no_steps_without_time_or_track():
    assert pairs() == []


def test_tracks_without_time_run_in_row_order_and_never_join():
    assert pairs(track=[0, 1, -1, 0, 1, -1, 0]) == [(0, 3), (3, 6), (1, 4)]


def test_unsorted_and_repeated_unix_times_are_followed_in_order():
    assert pairs(time=1.7e9 + np.array([0.02, 0.0, 0.01, 0.01])) == [(1, 2), (2, 3), (3, 0)]


def test_a_gap_is_judged_by_the_pace_of_its_own_track():
    time = [0, 1, 2, 3, 50, 0, 100, 200]
    assert pairs(time, [0] * 5 + [1] * 3) == [(0, 1), (1, 2), (2, 3), (5, 6), (6, 7)]
