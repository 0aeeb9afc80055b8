"""`ccharts report`"""

from pathlib import Path

from ccharts.config.compose import compose
from ccharts.config.overrides import quote_paths


def usage() -> str:
    return """Rank the runs under a folder: prints a table, and writes summary.csv and summary.png there.

usage: ccharts report sweep_dir=DIR

Runs are ranked by the mean of continuity (CT) and trustworthiness (TW), or by their reliability where there
are no positions (by the label-free figures if a run is too old to have one).
Jobs that failed or did not finish are listed last, with the reason."""


def main(arguments: list[str]) -> None:
    sweep_dir = Path(compose("report", quote_paths(arguments))["sweep_dir"]).expanduser()

    from ccharts.reporting.sweeps import format_table, write_report

    print(format_table(write_report(sweep_dir)))
    print(f"Wrote summary.csv and summary.png to {sweep_dir}")
