"""The figures of a run. This is where true positions come in."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import torch

from ccharts.core.errors import UserError, check_integer
from ccharts.core.settings import Settings, construct
from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.data.splits import Rows
from ccharts.distances.pairwise import pairwise
from ccharts.metrics import chart_metrics, fit_affine, neighbourhood_scores
from ccharts.metrics.label_free import label_free_metrics
from ccharts.training.quiet import at_least

logger = logging.getLogger(__name__)

GRAPH_SAMPLES = 4096
SCORED_SAMPLES = 2048


@dataclass(frozen=True)
class Reference:
    """The dissimilarities [n, n] among some `rows` [n] of the input, for the label-free figures."""

    rows: np.ndarray
    distances: np.ndarray


def build_reference(data: CsiData, valid: np.ndarray | None, settings: Settings) -> Reference:
    """Measure with the features and dissimilarity of `settings`.

    A run passes those that `auto` chooses rather than its own, so that all runs on the same data are held
    to one yardstick. Against its own dissimilarity, a run with poor features could score perfectly.
    """
    rows = CsiDataset(data, valid).spread(GRAPH_SAMPLES).numpy()
    rows = rows if valid is None else valid[rows]
    dataset = CsiDataset(data, rows)
    features = construct("features", settings["features"]).fit(dataset)
    dissimilarity = construct("dissimilarity", settings["dissimilarity"]).fit(dataset, features)
    scored = dataset.spread(SCORED_SAMPLES)
    # What the graph has to report, the run's own dissimilarity reports.
    with torch.no_grad(), at_least(logging.ERROR, "ccharts.distances"):
        distances = pairwise(dissimilarity, dataset, features).block(scored, scored)
    return Reference(rows[scored.numpy()], distances.numpy())


def drop_constant_positions(data: CsiData, rows: Rows) -> CsiData:
    """Some files fill `positions` with one placeholder, against which nothing can be scored."""
    if (
        data.positions is None
        or np.ptp(data.positions[slice(None) if rows.valid is None else rows.valid], 0).any()
    ):
        return data
    logger.warning("All samples have the same position, so the chart gets the label-free figures only.")
    return replace(data, positions=None)


def check_k(k: int | None, samples: int) -> None:
    if k is not None:
        check_integer("k", k)
        if 2 * k >= samples:
            raise UserError(f"k={k} is not allowed; it must be under half of the {samples} samples.")


def score_run(
    chart: np.ndarray, positions: np.ndarray | None, reference: Reference, rows: Rows, k: int | None
) -> dict[str, float]:
    """All of metrics.json for a chart [N, D'] and, if known, its `positions` [N, P] in metres."""
    metrics = {} if positions is None else chart_metrics(positions, chart, k)
    metrics |= label_free_metrics(reference.distances, chart[reference.rows])
    if rows.held_out is not None:
        metrics |= _split_metrics(chart, positions, reference, rows, k)
    return metrics


def _split_metrics(
    chart: np.ndarray, positions: np.ndarray | None, reference: Reference, rows: Rows, k: int | None
) -> dict[str, float]:
    """Each sample is ranked among all samples, and the two sides are averaged apart, so that they compare."""
    assert rows.training is not None and rows.held_out is not None
    scores = neighbourhood_scores(reference.distances, chart[reference.rows], precomputed=True)
    mean_score = (scores.pointwise_trustworthiness + scores.pointwise_continuity) / 2
    pointwise = {"label_free_score": (reference.rows, mean_score)}
    if positions is not None:
        valid = np.arange(len(chart)) if rows.valid is None else rows.valid
        scores = neighbourhood_scores(positions[valid], chart[valid], k)
        matrix, offset = fit_affine(chart[rows.training], positions[rows.training])
        pointwise |= {
            "trustworthiness": (valid[scores.query_rows], scores.pointwise_trustworthiness),
            "continuity": (valid[scores.query_rows], scores.pointwise_continuity),
            "mae_affine": (valid, np.linalg.norm(chart[valid] @ matrix + offset - positions[valid], axis=1)),
        }
    metrics: dict[str, float] = {"holdout_samples": len(rows.held_out)}
    for side, members in (("training", rows.training), ("holdout", rows.held_out)):
        for name, (scored_rows, values) in pointwise.items():
            chosen = np.isin(scored_rows, members)
            if chosen.any():
                metrics[f"{side}_{name}"] = float(values[chosen].mean())
    return metrics
