"""A learned charting function: applied, stored and exported."""

from ccharts.model.chart_model import ChartModel

__all__ = ["ChartModel"]
