"""A whole Sammon run from the command line, against importing Lightning."""

import subprocess
import sys
import tempfile

from scripts.benchmarks.timing import Row, duration, median_seconds


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments: str) -> None:
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)

        seconds = median_seconds(
            {
                "train": lambda: python("-m", "ccharts", "train", "experiment=paper", "method=sammon"),
                "import": lambda: python("-c", "import pytorch_lightning"),
            },
            rounds=3,
        )
    measured = f"{duration(seconds['train'])} against {duration(seconds['import'])}"
    work, met = (
        "`ccharts train experiment=paper method=sammon`",
        seconds["train"] <= 2 * seconds["import"] + 3,
    )
    return [Row(work, "importing Lightning", measured, "at most twice that plus 3 s", met)]
