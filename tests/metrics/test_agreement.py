import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from sklearn.manifold import trustworthiness

from ccharts.data.tracks import track_steps
from ccharts.metrics.agreement import Agreement


def agree(first, second, time=None, track=None):
    agreement = Agreement(len(first), track_steps(time, track))
    return agreement(agreement.ranks(first), agreement.ranks(second))


def by_scikit_learn(first, second):
    k = round(0.05 * (len(first) - 1))
    return (trustworthiness(first, second, n_neighbors=k) + trustworthiness(second, first, n_neighbors=k)) / 2


@pytest.mark.parametrize("noise", [0.0, 0.3, 1.0, 100.0])
def test_without_tracks_it_is_the_mean_of_continuity_and_trustworthiness(noise):
    first, error = np.random.default_rng(0).normal(size=(2, 301, 2))
    second = first + noise * error
    assert agree(first, second) == pytest.approx(by_scikit_learn(first, second), abs=1e-3)


def test_a_part_of_many_samples_gives_about_the_score_of_all():
    first, error = np.random.default_rng(0).normal(size=(2, 2001, 2))
    assert agree(first, first + 0.5 * error) == pytest.approx(
        by_scikit_learn(first, first + 0.5 * error), 0.01
    )


def test_turning_scaling_and_a_far_origin_change_nothing():
    chart = np.random.default_rng(0).normal(size=(200, 2))
    assert agree(chart, 1e-3 * chart @ [[0.6, 0.8], [0.8, -0.6]] + 5e6, np.arange(200.0)) > 0.9999


def test_smoothed_noise_is_at_chance_though_time_makes_it_look_orderly():
    first, second = gaussian_filter1d(np.random.default_rng(0).normal(size=(2, 1000, 2)), 8, axis=1)
    assert by_scikit_learn(first, second) > 0.57
    assert agree(first, second, np.arange(1000.0)) == pytest.approx(0.5, abs=0.04)


def test_collapsed_charts_agree_with_nothing():
    collapsed, line = np.zeros((300, 2)), np.arange(600.0).reshape(300, 2)
    assert agree(collapsed, collapsed) == agree(collapsed, line) == agree(line, collapsed) == 0.5
    collapsed[0] = 1
    assert agree(collapsed, 2 * collapsed) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_too_few_samples_still_give_a_score(size):
    first, second = np.random.default_rng(0).normal(size=(2, size, 2))
    assert 0 <= agree(first, second, np.arange(float(size))) <= 1
