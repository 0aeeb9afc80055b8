"""Two default runs at once on two cores against one, and one against a run whose threads always spin."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from scripts.benchmarks.timing import Row, median_seconds, ratio_row

# torch comes first, so that OpenMP has read its settings before this package has a say.
SCRIPT = "import torch, ccharts; ccharts.ChannelChart().fit(ccharts.read_csi('cell.npz'))"
FRONTS = {"`ccharts train`": ("-m", "ccharts", "train"), "`ChannelChart().fit`": ("-c", SCRIPT)}

LIBRARY_DEFAULTS = {"GOMP_SPINCOUNT": "300000", "OPENBLAS_NUM_THREADS": "2"}
"""What the libraries do by themselves. Set by the user, it turns `share_cores` off."""


def run() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        _at_once(folder, ("-m", "ccharts", "simulate", "out=cell.npz"), 1)
        for front, arguments in FRONTS.items():
            start = partial(_at_once, folder, arguments)
            contenders = {
                "one": partial(start, 1),
                "two": partial(start, 2),
                "spinning": partial(start, 1, **LIBRARY_DEFAULTS),
            }
            one, two, spinning = median_seconds(contenders, rounds=3).values()
            rows += [
                ratio_row(f"Two of {front} at once on two cores", "one alone", two, one),
                ratio_row(f"{front} alone", "threads that always spin", one, spinning),
            ]
    return rows


def _at_once(folder: str, arguments: tuple[str, ...], copies: int, **settings: str) -> None:
    tuned = ("OMP_", "GOMP_", "MKL_", "NUMBA_NUM", "OPENBLAS_NUM")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(tuned)}
    two_cores = sorted(os.sched_getaffinity(0))[:2]
    processes = [
        subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment | settings,
            stdout=subprocess.DEVNULL,
            preexec_fn=partial(os.sched_setaffinity, 0, two_cores),
        )
        for _ in range(copies)
    ]
    if {process.wait() for process in processes} != {0}:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
