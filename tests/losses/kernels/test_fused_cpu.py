from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
import torch

from ccharts.losses.kernels import fused_cpu
from ccharts.losses.sammon import stress_and_gradient


@pytest.fixture(autouse=True)
def restore_threads():
    threads = torch.get_num_threads()
    yield
    torch.set_num_threads(threads)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dimensions", [2, 3])
def test_thread_count_changes_no_bit(stress_problem, assert_stress, dimensions):
    chart, distances = stress_problem(1100, dimensions)
    results = []
    for threads in (1, 2, 3):
        torch.set_num_threads(threads)
        results.append(stress_and_gradient(chart, distances))
        assert torch.get_num_threads() == threads
    assert_stress(*results[0], chart, distances)
    for result in results[1:]:
        torch.testing.assert_close(result, results[0], rtol=0, atol=0)


def test_concurrent_callers_do_not_mix(stress_problem):
    torch.set_num_threads(2)
    problems = [stress_problem(samples) for samples in (750, 760, 770, 780)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda problem: stress_and_gradient(*problem), problems))
    torch.testing.assert_close(together, [stress_and_gradient(*problem) for problem in problems])


@pytest.mark.parametrize("triangle", [True, False])
def test_bands_cover_the_rows_with_equal_work(triangle):
    edges = fused_cpu._band_edges(5000, 5000, triangle)
    pairs = [sum(range(start, stop)) if triangle else stop - start for start, stop in pairwise(edges)]
    assert (edges[0], edges[-1]) == (0, 5000)
    assert len(pairs) > 1
    assert max(pairs) < 1.03 * min(pairs)
