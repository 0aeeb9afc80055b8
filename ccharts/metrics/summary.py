"""All the metrics of a chart with known positions, as they go into metrics.json."""

from ccharts.core.errors import UserError
from ccharts.metrics.affine import mae_affine
from ccharts.metrics.inputs import ArrayOrTensor, as_points, check_same_length, finite_rows
from ccharts.metrics.kruskal import kruskal_estimate
from ccharts.metrics.neighbourhoods import neighbourhood_scores
from ccharts.metrics.sampling import EXACT_LIMIT, QUERIES


def chart_metrics(
    positions: ArrayOrTensor,
    chart: ArrayOrTensor,
    k: int | None = None,
    *,
    exact_limit: int | None = EXACT_LIMIT,
    queries: int = QUERIES,
) -> dict[str, float]:
    """Score a chart [N, ...] against `positions` [N, P], as plain Python numbers.

    Rows with NaN or Inf in either are left out: `samples` counts the others, and `left_out` appears if there
    were any. Past `exact_limit` samples, `sampled`, `queries` and the standard errors appear too.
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
    metrics = {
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
