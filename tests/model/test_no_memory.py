import numpy as np
import torch

from ccharts import ChannelChart


def test_model_trained_with_no_memory_stores_nothing_for_each_sample(small_cell, tmp_path):
    settings = {"method.max_epochs": 1}
    model = ChannelChart("layout", "polar", "euclidean", memory=0, settings=settings).fit(small_cell)
    model.save(tmp_path / "model.pt")

    stored = torch.load(tmp_path / "model.pt")
    assert stored["memory"] is None
    assert not [key for key, value in stored["state"].items() if len(small_cell) in np.shape(value)]
    assert model.chart.shape == (len(small_cell), 2)
    assert model.metrics["single_continuity"] > 0.9
