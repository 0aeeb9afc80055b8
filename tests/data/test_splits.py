import numpy as np
import pytest

from ccharts import UserError
from ccharts.data.splits import holdout_mask


@pytest.mark.parametrize("seed", range(3))
def test_timed_data_is_held_out_in_blocks_of_time(seed):
    time = np.random.default_rng(seed).permutation(1000).astype(float)
    held = holdout_mask(1000, 0.2, time, seed)
    assert held.sum() == 200
    assert 10 <= np.count_nonzero(np.diff(held[np.argsort(time)])) <= 20


@pytest.mark.parametrize("timed", [False, True])
def test_every_size_gives_the_share_asked_for(timed):
    for size in range(5, 40):
        time = np.arange(size, dtype=float) if timed else None
        assert holdout_mask(size, 0.3, time, 0).sum() == round(0.3 * size)


def test_refuses_a_split_with_an_empty_side():
    with pytest.raises(UserError, match="0 of 10"):
        holdout_mask(10, 0.01, None, 0)
