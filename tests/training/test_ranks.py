"""Real processes on loopback, under the variables of the launchers. Each rank has a disk of its own."""

import os
import shutil
import socket
import time

import numpy as np
import pytest
import yaml

from ccharts.training.launch import Place, launched_place

SRUN = {"SLURM_JOB_ID": "4711", "SLURM_JOB_NAME": "chart", "SLURM_STEP_ID": "0", "SLURM_NTASKS": "2"}
TRAINING = ("data.path=cell.npz", "trainer=ddp_cpu", "trainer.max_epochs=3", "trainer.checkpoint_seconds=inf")


def srun(rank):
    return {**SRUN, "SLURM_PROCID": str(rank), "SLURM_LOCALID": str(rank), "SLURM_NODEID": "0"}


def salloc(rank):
    return {**srun(rank), "SLURM_JOB_NAME": "interactive"}


def restarted_torchrun(rank):
    place = {"RANK": str(rank), "WORLD_SIZE": "2", "LOCAL_RANK": "0", "GROUP_RANK": str(rank)}
    return {"TORCHELASTIC_RUN_ID": "none", "TORCHELASTIC_RESTART_COUNT": "1", **place}


@pytest.fixture
def disks(tmp_path, small_file):
    folders = [tmp_path / "first", tmp_path / "second"]
    for folder in folders:
        folder.mkdir()
        shutil.copy(small_file, folder / "cell.npz")
    return folders


@pytest.fixture
def run_ranks(start_cli, disks):
    """Starts the ranks in `order`, and returns (status, output, errors) by rank."""

    def run(launcher, order, *arguments):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(probe.getsockname()[1])}
        processes = {}
        for rank in order:
            time.sleep(1 if processes else 0)
            processes[rank] = start_cli("train", *arguments, cwd=disks[rank], **launcher(rank), **meeting)
        printed = [processes[rank].communicate(timeout=240) for rank in range(2)]
        return [(processes[rank].returncode, *printed[rank]) for rank in range(2)]

    return run


def test_a_sweep_in_an_allocation_and_its_restart_are_the_first_ranks_decision(run_ranks, disks):
    jobs = ("-m", *TRAINING, "method=sammon,autoencoder,pca,siamese,triplet,auto")
    first, second = run_ranks(salloc, (1, 0), *jobs)
    for status, _, errors in (first, second):
        assert status == 1
        assert "1 of 6 jobs failed" in errors, errors
    assert first[1].count("Done in") == 5
    assert "Done in" not in second[1]
    assert [path.name for path in disks[1].iterdir()] == ["cell.npz"]

    # The checkpoint is that of the first epoch, and the second rank cannot see it.
    (run,) = disks[0].glob("outputs/*/1")
    unbroken = np.load(run / "chart.npy")
    for name in ("metrics.json", "chart.npy"):
        (run / name).unlink()
    first, second = run_ranks(
        restarted_torchrun, (0, 1), *TRAINING, "method=autoencoder", f"run_dir={run.relative_to(disks[0])}"
    )
    assert (first[0], second[0]) == (0, 0), first[2] + second[2]
    assert "Resuming" in first[1]
    np.testing.assert_array_equal(np.load(run / "chart.npy"), unbroken)


def test_a_refusal_by_the_first_rank_ends_both(run_ranks, disks):
    (disks[0] / "run").mkdir()
    (disks[0] / "run/config.yaml").write_text(yaml.safe_dump({"mine": True}))
    for status, _, errors in run_ranks(srun, (0, 1), *TRAINING, "run_dir=run"):
        assert (status, len(errors.splitlines())) == (1, 1), errors
        assert "already holds config.yaml" in errors


def test_a_refusal_by_another_rank_ends_both_before_anything_is_written(run_ranks, disks):
    (disks[1] / "cell.npz").unlink()
    for status, _, errors in run_ranks(srun, (1, 0), *TRAINING, "run_dir=run"):
        assert (status, len(errors.splitlines())) == (1, 1), errors
        assert "cell.npz" in errors
    assert not (disks[0] / "run").exists()


@pytest.mark.parametrize(
    ("variables", "place"),
    [
        (srun(1) | {"SLURM_JOB_NAME": "bash"}, Place(1, 2, 1, 0)),
        (srun(0) | {"SLURM_STEP_NUM_TASKS": "1"}, None),
        (salloc(0) | {"SLURM_STEP_ID": "4294967290"}, None),
        ({"SLURM_JOB_ID": "4711", "SLURM_NTASKS": "2", "SLURM_PROCID": "0"}, None),
        (srun(0) | restarted_torchrun(1), Place(1, 2, 0, 1)),
    ],
    ids=["srun bash -c", "one task of two", "the shell of salloc", "a batch script", "torchrun under srun"],
)
def test_who_counts_as_a_rank(monkeypatch, variables, place):
    monkeypatch.setattr(os, "environ", variables)
    assert launched_place() == place


@pytest.mark.parametrize(
    ("settings", "message"), [("trainer=cpu", "use trainer=ddp"), ("trainer.devices=4", "make them equal")]
)
def test_tasks_that_do_not_fit_the_trainer_are_refused_without_waiting(cli, monkeypatch, settings, message):
    for name, value in (srun(1) | {"MASTER_ADDR": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    cli("train", "data.path=never_read.npz", settings, fails=message)
