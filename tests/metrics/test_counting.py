import numpy as np
import pytest

from ccharts.metrics.counting import counted_penalties, find_cuts
from ccharts.metrics.ranking import Ranking, sorted_penalties
from ccharts.metrics.spaces import PointSpace

LAYOUTS = {
    "uniform": lambda generator, shape: generator.random(shape),
    "few sites": lambda generator, shape: generator.integers(3, size=shape).astype(float),
    "collapsed": lambda generator, shape: np.zeros(shape),
    "outliers": lambda generator, shape: generator.standard_cauchy(shape) ** 5,
    "track": lambda generator, shape: generator.normal(size=shape).cumsum(axis=0),
    # Evenly spaced probes see only one of the two clusters.
    "alternating": lambda generator, shape: (
        generator.random(shape) + 9 * (np.arange(shape[0]) % 4 > 0)[:, None]
    ),
}


@pytest.mark.parametrize("first", LAYOUTS)
@pytest.mark.parametrize("second", LAYOUTS)
def test_counting_equals_sorting(first, second):
    generator = np.random.default_rng(list((first + second).encode()))
    for samples, k in ((3, 1), (1025, 512), (2300, 130), (2048, int(generator.integers(1, 1024)))):
        shapes = [(samples, dimensions) for dimensions in generator.integers(1, 7, size=2)]
        rankings = [
            Ranking(PointSpace(LAYOUTS[name](generator, shape)))
            for name, shape in zip((first, second), shapes, strict=True)
        ]
        queries = generator.integers(samples, size=12)
        expected = sorted_penalties(*rankings, queries, k)
        np.testing.assert_array_equal(counted_penalties(*rankings, queries, k), expected)


@pytest.mark.parametrize("near_probes", [10, 32, 33, 64, 65, 66])
def test_cut_when_the_probes_are_unusually_near(near_probes):
    # With K = 64 every second key is a probe. These take the lowest keys, so the generous cut is too tight.
    keys = np.arange(1000, 1400)
    keys[: 2 * near_probes : 2] = np.arange(near_probes)
    for k in (64, 65):
        cuts = np.empty(1, dtype=np.int64)
        find_cuts(keys[None], k, np.empty(401, dtype=np.int64), cuts)
        assert (keys <= cuts[0]).sum() == k + 1


@pytest.mark.parametrize("penalties", [sorted_penalties, counted_penalties])
@pytest.mark.parametrize("dimensions", [2, 6])
def test_rows_longer_than_a_block(penalties, dimensions):
    generator = np.random.default_rng(0)
    positions = generator.random((70_000, dimensions))
    chart = positions[:, :2] + 0.1 * generator.normal(size=(70_000, 2))
    query, k = 69_000, 3500
    ranks = [
        np.linalg.norm(points - points[query], axis=1).argsort().argsort() for points in (positions, chart)
    ]
    expected = [np.maximum(ranks[here][ranks[1 - here] <= k] - k, 0).sum() for here in (0, 1)]
    found = penalties(Ranking(PointSpace(positions)), Ranking(PointSpace(chart)), np.array([5, query]), k)
    assert found[:, 1].tolist() == expected
