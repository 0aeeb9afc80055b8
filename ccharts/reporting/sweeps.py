"""Ranking the runs under one folder."""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from matplotlib.figure import Figure

from ccharts.core.errors import UserError
from ccharts.core.storage import check_writable, write_text
from ccharts.reporting.figures import save_figure
from ccharts.training.run_folder import CONFIG, CONTROL_KEYS, ERROR, RunFolder

HYDRA_OVERRIDES = ".hydra/overrides.yaml"
WITH_POSITIONS = {"continuity": "CT", "trustworthiness": "TW"}
WITHOUT_POSITIONS = {"label_free_continuity": "label-free CT", "label_free_trustworthiness": "label-free TW"}
DRAWN_JOBS = 40


@dataclass(frozen=True)
class Job:
    name: str
    overrides: dict[str, str]
    metrics: dict[str, float]
    status: str
    error: str


@dataclass(frozen=True)
class Ranking:
    """Jobs from best to worst by the mean of `measures` (key → label), with the keys in which they differ."""

    jobs: list[Job]
    measures: dict[str, str]
    swept: list[str]

    @property
    def finished(self) -> list[Job]:
        return [job for job in self.jobs if job.metrics]


def read_job(folder: Path, name: str) -> Job:
    run = RunFolder(folder)
    try:
        if (folder / HYDRA_OVERRIDES).is_file():
            typed = yaml.safe_load((folder / HYDRA_OVERRIDES).read_text(encoding="utf-8"))
        else:
            typed = (run.read_config() or {}).get("overrides")
        overrides = dict(item.partition("=")[::2] for item in typed or [])
        if run.finished and not (folder / ERROR).is_file():
            return Job(name, overrides, run.read_metrics(), "finished", "")
    except (ValueError, yaml.YAMLError):
        return Job(name, {}, {}, "failed", "its metrics or settings are damaged")
    if (folder / ERROR).is_file():
        return Job(
            name, overrides, {}, "failed", (folder / ERROR).read_text(encoding="utf-8").partition("\n")[0]
        )
    return Job(name, overrides, {}, "unfinished", "still running, or killed; resume=true continues it")


def rank_sweep(sweep_dir: Path) -> Ranking:
    if not sweep_dir.is_dir():
        raise UserError(f"sweep_dir={sweep_dir} is not a folder; name the one that `ccharts train -m` wrote.")
    folders = {path.parent for marker in (CONFIG, ".hydra") for path in sweep_dir.rglob(marker)}
    folders = {path for path in folders if (path / ".hydra").is_dir() or RunFolder(path).read_config()}
    if not folders:
        raise UserError(
            f"There are no runs under {sweep_dir}; name the folder that `ccharts train -m` wrote."
        )
    ordered = sorted(folders, key=lambda path: (len(str(path)), path))
    jobs = [read_job(folder, str(folder.relative_to(sweep_dir))) for folder in ordered]
    labelled = all("continuity" in job.metrics for job in jobs if job.metrics)
    measures = WITH_POSITIONS if labelled else WITHOUT_POSITIONS
    jobs.sort(key=lambda job: -sum(job.metrics.get(key, -math.inf) for key in measures))
    keys = dict.fromkeys(key for job in jobs for key in job.overrides if key not in CONTROL_KEYS)
    swept = [key for key in keys if len({job.overrides.get(key) for job in jobs}) > 1]
    return Ranking(jobs, measures, swept)


def format_table(ranking: Ranking) -> str:
    columns = {**ranking.measures, "mae_affine": "error (m)", "label_free_score": "label-free"}
    columns = {
        key: label for key, label in columns.items() if any(key in job.metrics for job in ranking.jobs)
    }
    rows = [["rank", "job", *ranking.swept, *columns.values(), ""]]
    for rank, job in enumerate(ranking.jobs, 1):
        values = [f"{job.metrics[key]:.4f}" if key in job.metrics else "-" for key in columns]
        settings = [job.overrides.get(key, "") for key in ranking.swept]
        note = "" if job.metrics else f"{job.status}: {job.error}"
        rows.append([str(rank) if job.metrics else "-", job.name, *settings, *values, note])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([f"Ranked by the mean of {' and '.join(ranking.measures.values())}:", *lines])


def format_csv(ranking: Ranking) -> str:
    metrics = dict.fromkeys(key for job in ranking.jobs for key in job.metrics if key not in ranking.swept)
    text = io.StringIO()
    writer = csv.DictWriter(
        text, ["rank", "job", "status", *ranking.swept, *metrics, "error"], extrasaction="ignore"
    )
    writer.writeheader()
    for rank, job in enumerate(ranking.jobs, 1):
        own: dict[str, Any] = {"rank": rank if job.metrics else "", "job": job.name, "status": job.status}
        writer.writerow({**job.overrides, **job.metrics, **own, "error": job.error})
    return text.getvalue().replace("\r\n", "\n")


def ranking_figure(ranking: Ranking) -> Figure:
    jobs = ranking.finished[:DRAWN_JOBS]
    figure = Figure(figsize=(8, 1.6 + 0.25 * len(jobs)), layout="constrained")
    axes = figure.subplots()
    for (key, label), marker in zip(ranking.measures.items(), "os", strict=True):
        axes.plot([job.metrics[key] for job in jobs], range(len(jobs)), marker, label=label)
    labels = [
        ", ".join(job.overrides.get(key, "–")[-24:] for key in ranking.swept) or job.name for job in jobs
    ]
    axes.set_yticks(range(len(jobs)), labels, fontsize=8, parse_math=False)
    axes.set_ylim(max(len(jobs), 1) - 0.5, -0.5)
    axes.set_title(f"Best first: {', '.join(ranking.swept) or 'job'}", fontsize=10, loc="left")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def write_report(sweep_dir: Path) -> Ranking:
    """Write summary.csv and summary.png into `sweep_dir`."""
    ranking = rank_sweep(sweep_dir)
    check_writable(sweep_dir, "sweep_dir")
    write_text(sweep_dir / "summary.csv", format_csv(ranking))
    save_figure(ranking_figure(ranking), sweep_dir / "summary.png")
    return ranking
