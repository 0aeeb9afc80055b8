"""The folder of one run: what it holds, and when it may be written."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ccharts.core.errors import UserError
from ccharts.core.settings import Settings, flatten
from ccharts.core.storage import MODEL, PARTIAL_PREFIX, check_writable, write_text

CONFIG = "config.yaml"
METRICS = "metrics.json"
CHART = "chart.npy"
FIGURE = "chart.png"
HELD_OUT = "holdout.npy"
ERROR = "error.txt"
EVENTS = "tensorboard"
CHECKPOINTS = "checkpoints"

# Metrics come first: they are what marks a run as finished.
CONTENTS = (METRICS, CHART, FIGURE, MODEL, HELD_OUT, EVENTS, CHECKPOINTS, CONFIG)
CONFIG_HEADER = "# The resolved settings of a ccharts run.\n"

CONTROL_KEYS = (
    "run_dir",
    "sweep_dir",
    "resume",
    "overwrite",
    "overrides",
    "trainer.progress_bar",
    "trainer.checkpoint_seconds",
)
"""Settings that have no bearing on the chart, and so may change when a run is resumed."""


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def checkpoint(self) -> Path:
        return self.path / CHECKPOINTS / "last.ckpt"

    @property
    def finished(self) -> bool:
        return (self.path / METRICS).is_file()

    def read_config(self) -> Settings | None:
        file = self.path / CONFIG
        text = file.read_text(encoding="utf-8", errors="replace") if file.is_file() else ""
        return yaml.safe_load(text) if text.startswith(CONFIG_HEADER) else None

    def read_metrics(self) -> dict[str, Any]:
        return json.loads((self.path / METRICS).read_text(encoding="utf-8"))

    def check(self, resume: bool, overwrite: bool) -> None:
        """Refuse a folder that cannot be written, or in which something would be lost."""
        check_writable(self.path, "run_dir")
        present = [name for name in CONTENTS if (self.path / name).exists()]
        if overwrite or not present:
            return
        if self.read_config() is None:
            problem, cure = f"already holds {present[0]}", "overwrite=true"
        elif resume:
            return
        elif self.finished:
            problem, cure = "already holds a finished run", "overwrite=true"
        elif self.checkpoint.exists():
            problem, cure = "holds an unfinished run", "resume=true to continue it or overwrite=true"
        else:
            return
        raise UserError(f"{self.path} {problem}; choose another run_dir, or add {cure}.")

    def check_same_run(self, config: Settings) -> None:
        """Refuse to resume under settings, or on data, that would make the result a mixture."""
        before, now = flatten(self.read_config() or config), flatten(config)
        shared = [key for key in now if key in before and key not in CONTROL_KEYS]
        # Another option explains more than the keys that differ because of it.
        for key in sorted(shared, key=lambda key: not key.endswith(".name")):
            if before[key] != now[key]:
                raise UserError(
                    f"Cannot resume {self.path}: it was started with {key}={before[key]}, not {now[key]}. "
                    "Give the same settings and data, or choose another run_dir."
                )

    def start(self, config: Settings, resume: bool) -> None:
        """Record the settings. Unless resuming, first remove what an earlier run wrote, and nothing else."""
        leftovers = [
            *self.path.glob(f"{PARTIAL_PREFIX}*"),
            *self.checkpoint.parent.glob(f"{PARTIAL_PREFIX}*"),
        ]
        for path in [*leftovers, *(self.path / name for name in (ERROR, *([] if resume else CONTENTS)))]:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        write_text(
            self.path / CONFIG, CONFIG_HEADER + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        )

    def write_metrics(self, metrics: dict[str, Any]) -> None:
        """The last thing that a run writes."""
        write_text(self.path / METRICS, json.dumps(metrics, indent=2) + "\n")
