"""Markdown tables for the manual."""

from collections.abc import Iterable, Sequence

import numpy as np

from ccharts.metrics import NeighbourhoodScores


def markdown_row(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def markdown_table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join(map(markdown_row, [header, ["---"] * len(header), *rows]))


def score_pair(continuity: float, trustworthiness: float) -> str:
    return " / ".join(f"{score:.3f}".removeprefix("0") for score in (continuity, trustworthiness))


def mean_scores(runs: Sequence[NeighbourhoodScores]) -> str:
    """`CT / TW`, each the mean over the runs."""
    return score_pair(*np.mean([(run.continuity, run.trustworthiness) for run in runs], axis=0))
