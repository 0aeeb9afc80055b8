import numpy as np
import pytest

from ccharts.data.smoothing import TrackSmoother, derivative
from ccharts.data.stretches import Stretches
from ccharts.data.tracks import track_steps


def stretches_of(time, track=None):
    return Stretches(track_steps(time, track))


def dense_smoothing(values, time, weights, width, order):
    """One track, by least squares on the formula of the docstring. `time` is in typical steps."""
    rows, spans = np.diff(np.eye(len(time)), axis=0) / np.diff(time)[:, None], np.diff(time)
    if order == 2:
        spans = (time[2:] - time[:-2]) / 2
        rows = np.diff(rows, axis=0) / spans[:, None]
    system = np.vstack([np.diag(np.sqrt(weights)), width**order * np.sqrt(spans)[:, None] * rows])
    wanted = np.vstack([np.sqrt(weights)[:, None] * values, np.zeros((len(rows), values.shape[1]))])
    return np.linalg.lstsq(system, wanted, rcond=None)[0]


@pytest.mark.parametrize("unit", [1e-3, 60.0])
@pytest.mark.parametrize("order", [1, 2])
def test_matches_a_dense_solution_for_each_user_and_leaves_loose_samples(order, unit):
    generator = np.random.default_rng(0)
    track, time = generator.permutation(np.repeat([-1, 0, 1, 2], [5, 40, 25, 2])), np.zeros(72)
    walks = [np.flatnonzero(track == number) for number in range(3)]
    for rows in walks:
        time[rows] = generator.uniform(0.5, 2, len(rows)).cumsum()
    typical = np.median(np.concatenate([np.diff(time[rows]) for rows in walks]))
    values, weights = generator.normal(size=(72, 3)), generator.uniform(0.1, 2, 72)
    expected = values.copy()
    for rows in walks:
        expected[rows] = dense_smoothing(values[rows], time[rows] / typical, weights[rows], 2.5, order)
    smoothed = TrackSmoother(stretches_of(time * unit, track), order)(values, 2.5, weights)
    np.testing.assert_allclose(smoothed, expected, atol=1e-9)


@pytest.mark.parametrize(("order", "integral"), [(1, 4 * 200**3 / 3), (2, 4 * 200)])
def test_the_derivative_gives_the_integral_for_a_parabola(order, integral):
    time = np.arange(201.0)
    assert np.square(derivative(stretches_of(time), order) @ time**2).sum() == pytest.approx(integral, 0.01)


def test_nothing_is_carried_across_a_gap():
    time, values = np.r_[0:20, 500:520].astype(float), np.repeat([[0.0], [9.0]], 20, axis=0)
    np.testing.assert_allclose(TrackSmoother(stretches_of(time), 1)(values, 30), values, atol=1e-9)


def circling(rate_hz, noise):
    time = np.arange(0, 60, 1 / rate_hz)
    path = np.c_[np.cos(time / 2), np.sin(time / 2)]
    return time, path, path + np.random.default_rng(0).normal(scale=noise, size=path.shape)


@pytest.mark.parametrize("rate_hz", [4, 20, 100])
def test_the_best_width_is_nearly_as_good_as_one_chosen_with_the_truth(rate_hz):
    time, path, noisy = circling(rate_hz, 0.2)
    smoother = TrackSmoother(stretches_of(time), 2)
    errors = [np.std(smoother(noisy, width) - path) for width in np.geomspace(0.3, 300, 30)]
    assert np.std(smoother(noisy, smoother.best_width(noisy)) - path) < 1.25 * min(errors)


@pytest.mark.parametrize("order", [1, 2])
def test_values_that_time_says_nothing_about_get_no_smoothing(order):
    values = np.random.default_rng(0).normal(size=(600, 2))
    assert TrackSmoother(stretches_of(np.arange(600.0)), order).best_width(values) == 0


@pytest.mark.parametrize("length", [2, 3, 4, 7, 600])
@pytest.mark.parametrize("per_stamp", [1, 2, 5])
def test_short_tracks_and_equal_timestamps_are_smoothed_too(length, per_stamp):
    time, path, noisy = circling(10, 0.1)
    smoother = TrackSmoother(stretches_of(time[np.arange(600) // per_stamp], np.arange(600) // length), 2)
    smoothed = smoother(noisy, smoother.best_width(noisy))
    assert np.std(smoothed - path) <= 1.001 * np.std(noisy - path)
