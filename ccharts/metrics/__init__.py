"""How good a chart is. The functions need only NumPy; the torchmetrics classes load on first use."""

import importlib
from typing import TYPE_CHECKING

from ccharts.metrics.affine import fit_affine, mae_affine
from ccharts.metrics.kruskal import kruskal_stress
from ccharts.metrics.neighbourhoods import (
    NeighbourhoodCurve,
    NeighbourhoodScores,
    continuity,
    default_k,
    neighbourhood_curve,
    neighbourhood_scores,
    trustworthiness,
)
from ccharts.metrics.summary import chart_metrics, position_errors

if TYPE_CHECKING:
    from ccharts.metrics.accumulators import AffineError, Continuity, KruskalStress, Trustworthiness

__all__ = [
    "AffineError",
    "Continuity",
    "KruskalStress",
    "NeighbourhoodCurve",
    "NeighbourhoodScores",
    "Trustworthiness",
    "chart_metrics",
    "continuity",
    "default_k",
    "fit_affine",
    "kruskal_stress",
    "mae_affine",
    "neighbourhood_curve",
    "neighbourhood_scores",
    "position_errors",
    "trustworthiness",
]


def __getattr__(name: str) -> type:
    if name in __all__:
        return getattr(importlib.import_module("ccharts.metrics.accumulators"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
