import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch

from ccharts import CsiData, CsiDataModule
from ccharts.data.batches import Batches, FreshNoise
from ccharts.data.dataset import CsiDataset


def as_complex(tensor):
    return torch.view_as_complex(tensor).numpy()


def test_rows_select_without_copying(small_cell):
    dataset = CsiDataset(small_cell, np.array([7, 3, 9]))
    np.testing.assert_array_equal(as_complex(dataset.take(torch.tensor([2, 0]))), small_cell.csi[[9, 7]])
    np.testing.assert_array_equal(dataset.track, small_cell.track[[7, 3, 9]])


def test_map_keeps_the_order_over_several_blocks():
    csi = np.arange(9001, dtype=np.complex64).reshape(-1, 1, 1, 1, 1)
    assert CsiDataset(CsiData(csi)).map(lambda block: block[:, 0, 0, 0, 0, 0]).tolist() == list(range(9001))


def test_positions_are_out_of_a_method_s_reach(small_cell):
    marked = replace(small_cell, positions=np.full((len(small_cell), 2), 123456.789))
    assert np.float64(123456.789).tobytes() not in pickle.dumps(CsiDataModule(marked))


def test_a_mapped_file_travels_to_other_processes_by_name(small_cell, tmp_path):
    np.save(tmp_path / "csi.npy", small_cell.csi)
    sent = pickle.dumps(CsiDataset(CsiData(np.load(tmp_path / "csi.npy", mmap_mode="r")[10:])))
    assert len(sent) < small_cell.csi.nbytes / 10
    np.testing.assert_array_equal(as_complex(pickle.loads(sent).take(torch.arange(5))), small_cell.csi[10:15])


def test_fresh_noise_has_the_right_power_and_follows_its_seed(small_cell):
    clean = CsiDataset(CsiData(np.ones_like(small_cell.csi[:, :1])))

    def epoch(seed):
        batches = Batches(
            CsiDataset(small_cell), lambda: ([torch.arange(151)], seed), 1, FreshNoise(clean, 0.5)
        )
        return as_complex(next(iter(batches)).csi)

    assert epoch(1).shape == small_cell.csi.shape
    assert np.mean(np.abs(epoch(1) - 1) ** 2) == pytest.approx(0.5, rel=0.1)
    np.testing.assert_array_equal(epoch(1), epoch(1))
    assert not np.allclose(epoch(1), epoch(2))
