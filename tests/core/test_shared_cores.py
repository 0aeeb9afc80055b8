import os
import sys
import threading
import time
from pathlib import Path

import pytest
import torch
from threadpoolctl import ThreadpoolController

from ccharts.core import shared_cores
from ccharts.core.cpu_limit import usable_cores
from ccharts.core.shared_cores import share_cores

VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "OMP_WAIT_POLICY",
    "GOMP_SPINCOUNT",
)


@pytest.fixture(autouse=True)
def two_threads_by_default(monkeypatch):
    for name in (*VARIABLES, "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


def test_the_jobs_cpu_limit_holds_inside_and_the_users_setting_wins(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    with share_cores():
        with share_cores():
            pass
        assert torch.get_num_threads() == 1
    assert torch.get_num_threads() == 2
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with share_cores():
        assert torch.get_num_threads() == 2


def test_blas_pools_rest_inside_and_are_put_back():
    pools = ThreadpoolController().select(threading_layer="pthreads")
    if not len(pools):
        pytest.skip("NumPy's BLAS has no pool of its own")
    with pools.limit(limits=2):
        with share_cores():
            assert {pool["num_threads"] for pool in pools.info()} == {1}
        assert {pool["num_threads"] for pool in pools.info()} == {2}


@pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="needs GNU OpenMP on two cores")
def test_a_spare_team_outnumbers_the_cpus_only_while_they_are_busy(monkeypatch):
    busy = threading.Event()
    monkeypatch.setattr(shared_cores, "_is_crowded", lambda done: not done.wait(0.01) and busy.is_set())

    def threads():
        return set(Path("/proc/self/task").iterdir())

    def wait_until(condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    with share_cores():
        idle = threads()
        busy.set()
        wait_until(lambda: len(threads() - idle) > len(os.sched_getaffinity(0)))
        assert torch.get_num_threads() == 2
        busy.clear()
        wait_until(lambda: not threads() - idle)
