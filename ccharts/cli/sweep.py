"""`ccharts train -m`: Hydra's multirun, checked beforehand and reported afterwards."""

import math
import os
import sys
import traceback
from pathlib import Path
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import DictConfig

from ccharts.cli.job import check_settings, run_job
from ccharts.cli.main import log_to_console
from ccharts.config.compose import CONF_DIR, compose, to_settings
from ccharts.config.overrides import as_override
from ccharts.core.errors import UserError
from ccharts.core.storage import check_writable, write_text
from ccharts.reporting.sweeps import format_table, write_report
from ccharts.training.launch import is_first_rank, may_be_requeued
from ccharts.training.run_folder import ERROR, RunFolder


def run_sweep(overrides: list[str], config_dir: str | None, default_dir: Path) -> None:
    overrides = [item.replace("hydra.sweep.dir=", "sweep_dir=", 1) for item in overrides]
    settings = _check_every_value(overrides, config_dir)
    if settings["run_dir"] is not None:
        raise UserError("A sweep writes one folder per job; give sweep_dir in place of run_dir.")
    if settings["resume"] and settings["sweep_dir"] is None:
        raise UserError("resume=true needs the sweep_dir of the sweep to continue.")
    sweep_dir = Path(settings["sweep_dir"] or default_dir).expanduser()
    check_writable(sweep_dir, "sweep_dir")
    may_reuse = settings["resume"] or settings["overwrite"] or may_be_requeued() or not is_first_rank()
    if (sweep_dir / "multirun.yaml").exists() and not may_reuse:
        raise UserError(
            f"{sweep_dir} already holds a sweep; choose another sweep_dir, or add resume=true or overwrite=true."
        )

    overrides = [item for item in overrides if not item.startswith("sweep_dir=")]
    command = ["ccharts", "--multirun", *(["--config-dir", config_dir] if config_dir else []), *overrides]
    # Hydra reads the command line itself, and prints rather than raises unless it is told otherwise.
    with (
        patch.object(sys, "argv", [*command, as_override("sweep_dir", sweep_dir)]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
    ):
        try:
            hydra.main(str(CONF_DIR), "train", version_base="1.3")(sweep_job)()
        except Exception as error:
            raise UserError(
                f"The launcher stopped ({type(error).__name__}: {str(error).strip().partition(chr(10))[0]}). "
                f"Finished jobs are kept; continue with resume=true sweep_dir={sweep_dir}."
            ) from error
    if is_first_rank():
        _report(sweep_dir)


def _check_every_value(overrides: list[str], config_dir: str | None) -> dict:
    """Try each swept value once, with the others at their first. Returns the settings of the first job.

    A value that no job could use stops the sweep here. One that only some combinations or some data refuse
    fails those jobs alone.
    """
    try:
        values = [_values(override) for override in OverridesParser.create().parse_overrides(overrides)]
    except HydraException as error:
        raise UserError(f"Cannot parse the overrides: {str(error).splitlines()[0]}") from error
    first = [choices[0] for choices in values]
    variants = [
        [*first[:i], other, *first[i + 1 :]] for i, choices in enumerate(values) for other in choices[1:]
    ]
    configs = [compose("train", job, config_dir) for job in (first, *variants)]
    for config in configs:
        check_settings(config)
    return configs[0]


def _values(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if override.is_interval_sweep():
        return [f"{override.get_key_element()}={override.value().start}"]  # type: ignore[union-attr]
    return [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]


def sweep_job(config: DictConfig) -> float:
    """One job, perhaps in another process.

    Returns the label-free score, for Hydra's optimising sweepers. A failure is stored for the report and
    gives NaN, since raising would end the sweep under some launchers.
    """
    log_to_console()
    context = HydraConfig.get()
    folder = RunFolder(Path(context.runtime.output_dir))
    try:
        settings = {**to_settings(config, context.runtime.choices), "overrides": list(context.overrides.task)}
        return run_job(settings, folder).get("label_free_score", 0.0)
    except Exception as error:
        expected = isinstance(error, UserError | OSError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}"
        write_text(folder.path / ERROR, reason + "\n")
        print(f"Job {folder.path.name} failed: {reason.splitlines()[0]}", flush=True)
        return math.nan


def _report(sweep_dir: Path) -> None:
    ranking = write_report(sweep_dir)
    print(f"\n{format_table(ranking)}\nThe runs, summary.csv and summary.png are in {sweep_dir}")
    failed = [job for job in ranking.jobs if job.error]
    if failed:
        raise UserError(
            f"{len(failed)} of {len(ranking.jobs)} jobs failed. Job {failed[0].name}: {failed[0].error}"
        )
