"""The figures of a run. This is where true positions come in."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ccharts.core.errors import UserError, check_integer
from ccharts.data.csi_data import CsiData
from ccharts.data.splits import Rows
from ccharts.metrics import chart_metrics, fit_affine, neighbourhood_scores
from ccharts.metrics.label_free import label_free_metrics

logger = logging.getLogger(__name__)

MIN_SCORED_SAMPLES = 3
"""CT and TW need a neighbourhood of at least one sample, which is under half of all."""


@dataclass(frozen=True)
class Reference:
    """The dissimilarities [n, n] among some `rows` [n] of the input, for the label-free figures."""

    rows: np.ndarray
    distances: np.ndarray


def scored_rows(positions: np.ndarray, rows: Rows) -> np.ndarray:
    """The rows that have both a chart point and a position."""
    known = np.flatnonzero(np.isfinite(positions).all(1))
    return known if rows.valid is None else np.intersect1d(known, rows.valid)


def drop_unusable_positions(data: CsiData, rows: Rows) -> CsiData:
    """`data` without positions against which nothing can be scored: one placeholder, or next to none."""
    if data.positions is None:
        return data
    known = data.positions[scored_rows(data.positions, rows)]
    if len(known) < MIN_SCORED_SAMPLES:
        fault = f"Only {len(known)} samples have a position"
    elif not np.ptp(known, 0).any():
        fault = "All samples have the same position"
    else:
        return data
    logger.warning(f"{fault}, so the chart gets the label-free figures only.")
    return replace(data, positions=None)


def check_k(k: int | None, samples: int) -> None:
    if k is not None:
        check_integer("k", k)
        if 2 * k >= samples:
            raise UserError(f"k={k} is not allowed; it must be under half of the {samples} scored samples.")


def score_run(
    chart: np.ndarray,
    positions: np.ndarray | None,
    reference: Reference,
    rows: Rows,
    k: int | None,
    in_metres: bool = False,
) -> dict[str, float]:
    """All of metrics.json for a chart [N, D'] and its `positions` [N, P] in metres, NaN where unknown."""
    metrics = {} if positions is None else chart_metrics(positions, chart, k, in_metres=in_metres)
    metrics |= label_free_metrics(reference.distances, chart[reference.rows])
    if rows.held_out is not None:
        metrics |= _split_metrics(chart, positions, reference, rows, k, in_metres)
    return metrics


def single_metrics(
    alone: np.ndarray, positions: np.ndarray, k: int | None, in_metres: bool
) -> dict[str, float]:
    """The main figures for samples that were each placed `alone` [N, D']."""
    metrics = chart_metrics(positions, alone, k, in_metres=in_metres)
    names = ("continuity", "trustworthiness", "mae_affine", "mae")
    return {f"single_{name}": metrics[name] for name in names if name in metrics}


def _split_metrics(
    chart: np.ndarray,
    positions: np.ndarray | None,
    reference: Reference,
    rows: Rows,
    k: int | None,
    in_metres: bool,
) -> dict[str, float]:
    """Each sample is ranked among all samples, and the two sides are averaged apart, so that they compare."""
    assert rows.training is not None and rows.held_out is not None
    scores = neighbourhood_scores(reference.distances, chart[reference.rows], precomputed=True)
    mean_score = (scores.pointwise_trustworthiness + scores.pointwise_continuity) / 2
    pointwise = {"label_free_score": (reference.rows, mean_score)}
    if positions is not None:
        known = scored_rows(positions, rows)
        scores = neighbourhood_scores(positions[known], chart[known], k)
        pointwise["trustworthiness"] = known[scores.query_rows], scores.pointwise_trustworthiness
        pointwise["continuity"] = known[scores.query_rows], scores.pointwise_continuity
        fitted = np.intersect1d(known, rows.training)
        if len(fitted) > chart.shape[1]:
            matrix, offset = fit_affine(chart[fitted], positions[fitted])
            misfit = chart[known] @ matrix + offset - positions[known]
            pointwise["mae_affine"] = known, np.linalg.norm(misfit, axis=1)
        if in_metres:
            shared = min(chart.shape[1], positions.shape[1])
            pointwise["mae"] = (
                known,
                np.linalg.norm(chart[known, :shared] - positions[known, :shared], axis=1),
            )
    metrics: dict[str, float] = {"holdout_samples": len(rows.held_out)}
    for side, members in (("training", rows.training), ("holdout", rows.held_out)):
        for name, (scored, values) in pointwise.items():
            chosen = np.isin(scored, members)
            if chosen.any():
                metrics[f"{side}_{name}"] = float(values[chosen].mean())
    return metrics
