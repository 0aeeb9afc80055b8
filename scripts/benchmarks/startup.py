"""A whole Sammon run from the command line, against importing Lightning."""

import subprocess
import sys
import tempfile

from scripts.benchmarks.timing import Row, median_seconds, ratio_row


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
    work = "`ccharts train experiment=paper method=sammon`"
    return [ratio_row(work, "importing Lightning", seconds["train"], seconds["import"])]
