"""Computing on cores that other programs use too.

Between two operations, torch's and Numba's OpenMP threads spin for milliseconds. That is quickest on idle
cores. On busy ones a spinning thread keeps out the very thread that it waits for, and a run takes ten times
as long. So the threads spin only while nobody waits for a core. Their number never follows the load, since
it decides the rounding and with it the chart.
"""

import ctypes
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import torch
from threadpoolctl import ThreadpoolController

from ccharts.core.cpu_limit import usable_cores

WATCH_SECONDS = 0.2
FIRST_REST_SECONDS = 0.5
LONGEST_REST_SECONDS = 8.0

CROWDED = 0.2
"""The cores count as busy if one of our threads waits for one during this share of the time.

Three threads on two cores each wait for a third of it.
"""

_in_force = threading.Lock()


@contextmanager
def share_cores() -> Iterator[None]:
    """Keep within the job's CPU limit, and cost other programs no more than a fair share.

    What the user set in the environment wins, and every setting is put back afterwards. It nests, and also
    serves as a decorator. The command line and `ChannelChart` enter it; do so around your own Trainer:

        with share_cores():
            trainer.fit(method, datamodule=datamodule)
    """
    if not _in_force.acquire(blocking=False):
        yield
        return
    with ExitStack() as stack:
        stack.callback(_in_force.release)
        threads, cores = torch.get_num_threads(), usable_cores()
        if threads > cores and not _is_set("OMP_NUM_THREADS", "MKL_NUM_THREADS"):
            torch.set_num_threads(cores)
            stack.callback(torch.set_num_threads, threads)
        pools = ThreadpoolController()
        if not _is_set("OPENBLAS_NUM_THREADS"):
            # NumPy and SciPy get only small matrices, after which their own pools would spin against torch's.
            stack.enter_context(pools.select(threading_layer="pthreads").limit(limits=1))
        if torch.get_num_threads() > 1 and not _is_set("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
            runtimes = [pool.dynlib for pool in pools.select(prefix="libgomp").lib_controllers]
            stack.enter_context(_spin_only_on_idle_cores(runtimes))
        yield


def _is_set(*variables: str) -> bool:
    return any(os.environ.get(name) for name in variables)


@contextmanager
def _spin_only_on_idle_cores(runtimes: list[ctypes.CDLL]) -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        # Sleeping threads also queue whenever they wake, so only spinning again shows if the cores are free.
        rest = FIRST_REST_SECONDS
        while not done.is_set():
            if _is_crowded(done):
                with no_spinning(runtimes):
                    done.wait(rest)
                rest = min(2 * rest, LONGEST_REST_SECONDS)
            else:
                rest = FIRST_REST_SECONDS

    watcher = threading.Thread(target=watch, name="ccharts-share-cores", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


@contextmanager
def no_spinning(runtimes: list[ctypes.CDLL]) -> Iterator[None]:
    """Make the threads of the given GNU OpenMP libraries sleep as soon as they have nothing to do.

    libgomp reads OMP_WAIT_POLICY only as it loads, which may have been long before. But it also all but stops
    spinning while it has more threads than CPUs (see GOMP_SPINCOUNT in its manual). So this keeps a spare
    team asleep, which lives as long as the thread that made it.
    """
    made, done = threading.Event(), threading.Event()

    def keep_spare_teams() -> None:
        try:
            for runtime in runtimes:
                nothing = runtime.omp_get_thread_num
                runtime.GOMP_parallel(nothing, None, runtime.omp_get_num_procs() + 1, 0)
        finally:
            made.set()
        done.wait()

    keeper = threading.Thread(target=keep_spare_teams, name="ccharts-spare-team", daemon=True)
    keeper.start()
    made.wait()
    try:
        yield
    finally:
        done.set()
        keeper.join()


def _is_crowded(done: threading.Event) -> bool:
    """Watch the cores for a moment. Where the kernel keeps no count, the cautious answer is yes."""
    before, started = _seconds_waited(), time.monotonic()
    if not any(before.values()):
        return True
    done.wait(WATCH_SECONDS)
    waits = [wait - before[thread] for thread, wait in _seconds_waited().items() if thread in before]
    return max(waits, default=0) > CROWDED * (time.monotonic() - started)


def _seconds_waited() -> dict[str, float]:
    """How long each other thread of ours has been ready to run and had no core, as Linux counts it."""
    seconds = {}
    with suppress(OSError):
        for thread in Path("/proc/self/task").iterdir():
            with suppress(OSError):  # It has just ended.
                seconds[thread.name] = int((thread / "schedstat").read_bytes().split()[1]) / 1e9
    seconds.pop(str(threading.get_native_id()), None)
    return seconds
