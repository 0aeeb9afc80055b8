import json
import multiprocessing
import sys

import numpy as np
import pytest
import torch
from torchmetrics import MetricCollection

from ccharts.core.errors import UserError
from ccharts.metrics import AffineError, Continuity, KruskalStress, Trustworthiness, chart_metrics


def score_as_one_of_two(rank, folder, positions, chart):
    torch.set_num_threads(1)
    torch.distributed.init_process_group("gloo", f"file://{folder}/store", rank=rank, world_size=2)
    padded, lopsided = Trustworthiness(), AffineError()
    for rows in torch.tensor(list(torch.utils.data.DistributedSampler(range(len(chart))))).split(16):
        padded.update(positions[rows], chart[rows], index=rows)
    if rank == 1:
        lopsided.update(positions, chart)
    (folder / f"{rank}.json").write_text(json.dumps([padded.compute().item(), lopsided.compute().item()]))
    torch.distributed.destroy_process_group()


@pytest.fixture
def problem():
    """An odd number of samples, with ties, at coordinates that float32 would destroy."""
    generator = np.random.default_rng(0)
    ground = generator.random((101, 3)).round(1)
    chart = ground[:, :2] + 0.1 * generator.normal(size=(101, 2))
    return torch.tensor(ground + 5.4e6), torch.tensor(chart, dtype=torch.float32)


def test_batches_give_the_metrics_of_the_whole(problem):
    metrics = MetricCollection(
        {
            "trustworthiness": Trustworthiness(k=7),
            "continuity": Continuity(k=7),
            "kruskal_stress": KruskalStress(),
            "mae_affine": AffineError(),
        }
    )
    metrics.update(torch.rand(20, 2), torch.rand(20, 5))
    metrics.reset()
    for positions, chart in zip(*(part.split([40, 0, 60, 1]) for part in problem), strict=True):
        metrics.update(positions, chart.clone().requires_grad_())
    torch.nn.Sequential(metrics).half()
    expected = chart_metrics(*problem, k=7)
    assert {name: value.item() for name, value in metrics.compute().items()} == {
        name: expected[name] for name in metrics
    }


def test_calling_scores_the_batch_and_keeps_it(problem):
    positions, chart = problem
    metric = Continuity()
    metric(positions[:60], chart[:60])
    assert (
        metric(positions[60:], chart[60:]).item() == chart_metrics(positions[60:], chart[60:])["continuity"]
    )
    assert metric.compute().item() == chart_metrics(*problem)["continuity"]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_two_processes_with_padding_or_no_samples(problem, tmp_path):
    fork = multiprocessing.get_context("fork")  # Spawning would import torch twice more.
    processes = [fork.Process(target=score_as_one_of_two, args=(rank, tmp_path, *problem)) for rank in (0, 1)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(timeout=60)
        process.kill()
    expected = chart_metrics(*problem)
    for rank in (0, 1):
        found = json.loads((tmp_path / f"{rank}.json").read_text())
        assert found == [expected["trustworthiness"], expected["mae_affine"]]


@pytest.mark.filterwarnings("ignore:The ``compute`` method")
def test_mistakes_are_explained(problem):
    positions, chart = problem
    metric = AffineError()
    with pytest.raises(UserError, match="no samples"):
        metric.compute()
    with pytest.raises(UserError, match="101 row numbers"):
        metric.update(positions, chart, index=[0, 1])
    metric.update(positions, chart)
    with pytest.raises(UserError, match="earlier ones"):
        metric.update(chart, positions)
    with pytest.raises(UserError, match="k=0"):
        Trustworthiness(k=0)
