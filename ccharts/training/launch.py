"""What the environment says about how this process was started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

RESERVED_STEPS = 0xFFFFFFF0
"""Slurm numbers the batch script and salloc's shell from here on; srun's steps count from 0."""


class Place(NamedTuple):
    """One of the `size` processes that a launcher started for a run."""

    rank: int
    size: int
    local_rank: int
    node_rank: int


def launched_place() -> Place | None:
    """Where torchrun or srun put this process; None if it is on its own."""
    if "TORCHELASTIC_RUN_ID" in os.environ:
        return Place(_number("RANK"), _number("WORLD_SIZE", 1), _number("LOCAL_RANK"), _number("GROUP_RANK"))
    tasks = _number("SLURM_STEP_NUM_TASKS", _number("SLURM_NTASKS", 1))
    in_step = _number("SLURM_STEP_ID", RESERVED_STEPS) < RESERVED_STEPS
    # What is typed into the shell of `srun --pty` runs once, however many tasks the step has.
    typed = "SLURM_PTY_PORT" in os.environ and any(map(os.isatty, range(3)))
    if tasks < 2 or not in_step or typed:
        return None
    return Place(_number("SLURM_PROCID"), tasks, _number("SLURM_LOCALID"), _number("SLURM_NODEID"))


def is_first_rank() -> bool:
    place = launched_place()
    return place is None or place.rank == 0


def under_submitit() -> bool:
    return "SUBMITIT_EXECUTOR" in os.environ


def may_be_restart() -> bool:
    """Whether this job may have been started before. submitit does not always say."""
    return _number("SLURM_RESTART_COUNT") > 0 or _number("TORCHELASTIC_RESTART_COUNT") > 0 or under_submitit()


def job_id() -> str | None:
    """A name that all restarts of a job share, on its first rank."""
    if under_submitit() and (local := os.environ.get("SUBMITIT_LOCAL_JOB_ID")):
        return f"submitit-{local}"
    # One interactive allocation serves many runs, and is never requeued.
    interactive = os.environ.get("SLURM_JOB_NAME") in ("bash", "interactive")
    if "SLURM_JOB_ID" in os.environ and (not interactive or _number("SLURM_RESTART_COUNT")):
        return f"slurm-{os.environ['SLURM_JOB_ID']}"
    return f"torchrun-{os.getppid()}" if "TORCHELASTIC_RUN_ID" in os.environ else None


@contextmanager
def temporary_environment(**variables: str) -> Iterator[None]:
    """Set `variables`, and afterwards undo every change to the environment."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def _number(variable: str, default: int = 0) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else default
