"""Judging a chart without positions."""

import numpy as np

from ccharts.metrics.neighbourhoods import neighbourhood_scores


def label_free_metrics(distances: np.ndarray, chart: np.ndarray) -> dict[str, float]:
    """CT and TW at K = 5 % of a chart [N, D'], with dissimilarities [N, N] in place of the true distances.

    `label_free_score` is their mean. Runs compare only if they share the dissimilarity.
    """
    scores = neighbourhood_scores(distances, chart, precomputed=True)
    return {
        "label_free_score": (scores.trustworthiness + scores.continuity) / 2,
        "label_free_trustworthiness": scores.trustworthiness,
        "label_free_continuity": scores.continuity,
    }
