"""Where the processes of srun or torchrun meet."""

import os
import socket
import time
from datetime import timedelta

from pytorch_lightning.plugins.environments import SLURMEnvironment
from torch.distributed import DistError, PrefixStore, Store, TCPStore

from ccharts.core.errors import UserError
from ccharts.training.launch import Place

JOIN_SECONDS = 600
"""A cold start from a network file system can hold a rank up for minutes."""

STORE_TIMEOUT = timedelta(minutes=30)
"""torch's own limit for a process group, which waits on this store."""


def meeting_point() -> tuple[str, int]:
    """MASTER_ADDR and MASTER_PORT; by default the step's first node, and a port after the job's number."""
    nodes = os.environ.get("SLURM_STEP_NODELIST") or os.environ.get("SLURM_NODELIST", "127.0.0.1")
    host = os.environ.get("MASTER_ADDR") or SLURMEnvironment.resolve_root_node_address(nodes)
    job, step = (int(os.environ.get(name, 0)) for name in ("SLURM_JOB_ID", "SLURM_STEP_ID"))
    # The stride keeps the steps of one job off the ports of the jobs that were submitted next.
    return host, int(os.environ.get("MASTER_PORT") or 15_000 + (job + 997 * step) % 10_000)


def open_store(place: Place) -> Store:
    """A key-value store that all ranks share, once all of them have come."""
    host, port = meeting_point()
    deadline = time.monotonic() + JOIN_SECONDS
    serves = place.rank == 0 and os.environ.get("TORCHELASTIC_USE_AGENT_STORE") != "True"
    try:
        # torch would retry by itself, but with ever longer pauses.
        while not serves and not _answers(host, port):
            _pause(deadline, place)
        shared = TCPStore(
            host, port, is_master=serves, timeout=STORE_TIMEOUT, wait_for_workers=False, multi_tenant=True
        )
        # torchrun's store outlives a restart, and serves every command of a script.
        attempt = f"ccharts/{os.environ.get('TORCHELASTIC_RESTART_COUNT', 0)}"
        store = PrefixStore(f"{attempt}/{shared.add(f'{attempt}/commands of {place.rank}', 1)}", shared)
        store.add("joined", 1)
        while store.add("joined", 0) < place.size:
            _pause(deadline, place)
    except DistError as error:
        raise UserError(
            f"The ranks cannot meet at {host}:{port} ({str(error).splitlines()[0]}); "
            "set MASTER_ADDR to the first node and MASTER_PORT to a free port."
        ) from error
    return store


def _answers(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=5).close()
    except OSError:
        return False
    return True


def _pause(deadline: float, place: Place) -> None:
    if time.monotonic() > deadline:
        host, port = meeting_point()
        raise UserError(
            f"Not all {place.size} ranks came to {host}:{port} within {JOIN_SECONDS} s; "
            "start the same command in every task, and set MASTER_ADDR to a name of the first node."
        )
    time.sleep(0.1)
