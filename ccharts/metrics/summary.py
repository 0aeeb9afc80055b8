"""All the metrics of a chart with known positions, as they go into metrics.json."""

import numpy as np

from ccharts.core.errors import UserError
from ccharts.metrics.affine import mae_affine
from ccharts.metrics.inputs import ArrayOrTensor, as_points, check_same_length, finite_rows, paired_points
from ccharts.metrics.kruskal import kruskal_estimate
from ccharts.metrics.neighbourhoods import neighbourhood_scores
from ccharts.metrics.sampling import EXACT_LIMIT, QUERIES


def position_errors(positions: ArrayOrTensor, chart: ArrayOrTensor) -> dict[str, float]:
    """The mean, RMS, median and 95th percentile of the distance from `positions` [N, P] to `chart` [N, D].

    Nothing is fitted, so the chart must be in the frame of the positions. Only the coordinates that both
    have count: a 2-D chart is not charged for heights.

    Example:
        >>> position_errors([[0, 0, 9], [1, 1, 9]], [[3, 4], [1, 1]])["mae"]
        2.5
    """
    positions, chart = paired_points(positions, chart)
    shared = min(positions.shape[1], chart.shape[1])
    errors = np.hypot.reduce(chart[:, :shared] - positions[:, :shared], axis=1, initial=0.0)
    return {
        "mae": float(errors.mean()),
        "rmse": float(np.hypot.reduce(errors) / np.sqrt(len(errors))),
        "median_error": float(np.median(errors)),
        "p95_error": float(np.percentile(errors, 95)),
    }


def chart_metrics(
    positions: ArrayOrTensor,
    chart: ArrayOrTensor,
    k: int | None = None,
    *,
    in_metres: bool = False,
    exact_limit: int | None = EXACT_LIMIT,
    queries: int = QUERIES,
) -> dict[str, float]:
    """Score a chart [N, ...] against `positions` [N, P], as plain Python numbers.

    Rows with NaN or Inf in either are left out: `samples` counts the others, and `left_out` appears if there
    were any. Past `exact_limit` samples, `sampled`, `queries` and the standard errors appear too.
    With `in_metres`, the chart is taken to be in the frame of the positions, and `position_errors` come first.

    Example:
        >>> positions = np.random.default_rng(0).random((100, 2))
        >>> metrics = chart_metrics(positions, positions + [3, 4], in_metres=True)
        >>> round(metrics["mae"], 6), metrics["continuity"]
        (5.0, 1.0)
    """
    positions, chart = as_points("positions", positions), as_points("chart", chart)
    check_same_length("positions", positions, "chart", chart)
    usable = finite_rows(positions) & finite_rows(chart)
    left_out = int((~usable).sum())
    if left_out == len(usable):
        raise UserError("Every row has NaN or Inf in the chart or the positions; give some finite rows.")
    if left_out:
        positions, chart = positions[usable], chart[usable]

    scores = neighbourhood_scores(positions, chart, k, exact_limit=exact_limit, queries=queries)
    kruskal = kruskal_estimate(positions, chart, exact_limit=exact_limit if scores.sampled else None)
    metrics = position_errors(positions, chart) if in_metres else {}
    metrics |= {
        "trustworthiness": scores.trustworthiness,
        "continuity": scores.continuity,
        "kruskal_stress": kruskal.stress,
        "mae_affine": mae_affine(positions, chart),
        "k": scores.k,
        "samples": len(chart),
    }
    if left_out:
        metrics["left_out"] = left_out
    if scores.sampled:
        metrics |= {
            "sampled": True,
            "queries": scores.queries,
            "trustworthiness_error": scores.trustworthiness_error,
            "continuity_error": scores.continuity_error,
            "kruskal_stress_error": kruskal.error,
        }
    return metrics
