"""A learned charting function: applied, stored and exported."""

from ccharts.model.chart_model import ChartModel, at_rows

__all__ = ["ChartModel", "at_rows"]
