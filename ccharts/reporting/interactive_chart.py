"""The chart as a Plotly figure, in plain values."""

from typing import Any

import numpy as np

from ccharts.data.anchors import Anchors
from ccharts.data.csi_data import NO_TRACK, CsiData
from ccharts.reporting.error_figure import Errors
from ccharts.reporting.figures import drawn_rows, plane, sample_times

HOVERED_SAMPLES = 10_000
"""As many as a browser draws smoothly without WebGL, which remote desktops often lack."""

Trace = dict[str, Any]


def listed(values: np.ndarray) -> list[float | None]:
    """[N] for JSON: rounded to a 100,000th of their range, which is short, and with None for NaN."""
    finite = values[np.isfinite(values)].astype(np.float64)
    span = np.ptp(finite) if len(finite) else 0
    digits = 5 - int(np.floor(np.log10(span))) if span else 12
    return [round(value, digits) if np.isfinite(value) else None for value in values.tolist()]


def hover_text(row: int, data: CsiData, errors: Errors | None) -> str:
    lines = [f"row {row}"]
    if data.time is not None and np.isfinite(data.time[row]):
        lines.append(f"time {round(float(data.time[row]), 6)} s")
    if data.track is not None and data.track[row] != NO_TRACK:
        lines.append(f"track {data.track[row]}")
    if errors is not None and np.isfinite(errors.metres[row]):
        lines.append(f"{errors.name} {errors.metres[row]:.3g} m")
    return "<br>".join(lines)


def markers(name: str, points: np.ndarray, text: list[str], marker: Trace) -> Trace:
    x, y = plane(points).T
    trace = {"type": "scatter", "mode": "markers", "hoverinfo": "text", "name": name}
    return trace | {"x": listed(x), "y": listed(y), "text": text, "marker": marker}


def colourings(rows: np.ndarray, data: CsiData, errors: Errors | None) -> dict[str, np.ndarray]:
    """What the reader may colour the `rows` by, under the name of each scale."""
    scales: dict[str, np.ndarray] = {}
    if times := sample_times(data):
        scales[times[1]] = times[0][rows]
    if errors is not None:
        # The worst twentieth shares one colour, so that a few outliers do not take up the scale.
        scales["error (m)"] = np.minimum(errors.metres[rows], np.nanquantile(errors.metres, 0.95))
    if data.track is not None and np.ptp(data.track):
        scales["track"] = data.track[rows]
    return scales | {"row": rows}


def interactive_chart(
    chart: np.ndarray, data: CsiData, errors: Errors | None, in_metres: bool, anchors: Anchors | None
) -> dict[str, Any]:
    """`data` and `layout` for Plotly. They hold numbers and our own words only, as Plotly renders text as HTML."""
    rows = drawn_rows(chart, HOVERED_SAMPLES)
    scales = {name: listed(values) for name, values in colourings(rows, data, errors).items()}
    first = next(iter(scales))
    marker = {
        "size": float(np.clip(300 / np.sqrt(max(len(rows), 1)), 3, 9)),
        "color": scales[first],
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": first, "side": "right"}, "thickness": 14},
    }
    traces = [markers("sample", chart[rows], [hover_text(row, data, errors) for row in rows], marker)]
    if in_metres and data.receivers is not None:
        names = [f"receiver {number}" for number in range(len(data.receivers.positions))]
        style: Trace = {"symbol": "square", "size": 10, "color": "black"}
        traces.append(markers("receiver", data.receivers.positions, names, style))
    if in_metres and anchors is not None:
        shown = drawn_rows(anchors.positions, HOVERED_SAMPLES // 10)
        names = [f"anchor at row {row}" for row in anchors.rows[shown]]
        style = {"symbol": "star", "size": 12, "color": "white", "line": {"color": "black", "width": 1}}
        traces.append(markers("anchor", anchors.positions[shown], names, style))
    buttons = [
        {
            "label": name,
            "method": "restyle",
            "args": [{"marker.color": [values], "marker.colorbar.title.text": name}, [0]],
        }
        for name, values in scales.items()
    ]
    x_name, y_name = ("x (m)", "y (m)") if in_metres else ("z₁", "z₂")
    axis = {"zeroline": False, "exponentformat": "none"}
    layout = {
        "xaxis": axis | {"title": {"text": x_name}},
        "yaxis": axis | {"title": {"text": y_name}, "scaleanchor": "x", "automargin": True},
        "hovermode": "closest",
        "margin": {"t": 50, "r": 10, "b": 50, "l": 60},
        "legend": {"orientation": "h"},
        "updatemenus": [
            {"type": "buttons", "direction": "right", "buttons": buttons}
            | {"x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
        ],
    }
    return {"data": traces, "layout": layout}
