"""What the environment says about how this process was started."""

import os


def launched_as_rank() -> bool:
    """Whether srun or torchrun started this process as one of several."""
    by_srun = _in_batch_job() and "SLURM_STEP_ID" in os.environ and int(os.environ.get("SLURM_NTASKS", 1)) > 1
    return by_srun or "TORCHELASTIC_RUN_ID" in os.environ


def is_first_rank() -> bool:
    return not launched_as_rank() or int(os.environ.get("RANK", os.environ.get("SLURM_PROCID", 0))) == 0


def may_be_requeued(overwrite: bool = False) -> bool:
    """Whether what the run folder holds, if anything, is from an earlier start of this same job.

    submitit does not always say that it restarted a job, but a sweep submits only into folders that were
    empty, unless it was told to overwrite them.
    """
    restarted = int(os.environ.get("SLURM_RESTART_COUNT", 0)) > 0
    return restarted or ("SUBMITIT_EXECUTOR" in os.environ and not overwrite)


def job_id() -> str | None:
    """A name that all ranks and all restarts of a batch job share."""
    if _in_batch_job():
        return f"slurm-{os.environ['SLURM_JOB_ID']}"
    return f"torchrun-{os.getppid()}" if "TORCHELASTIC_RUN_ID" in os.environ else None


def _in_batch_job() -> bool:
    return "SLURM_JOB_ID" in os.environ and os.environ.get("SLURM_JOB_NAME") not in ("bash", "interactive")
