"""Drawing charts."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ccharts.core.storage import atomic_path
from ccharts.data.csi_data import CsiData
from ccharts.data.tracks import Steps, track_steps

DRAWN_SAMPLES = 20_000
DPI = 200

CORNER_COLOURS = np.array(
    [[[0.13, 0.35, 0.78], [0.05, 0.72, 0.55]], [[0.85, 0.16, 0.38], [0.99, 0.76, 0.10]]]
)
"""RGB at [left or right][bottom or top] of the area."""


def plane(points: np.ndarray) -> np.ndarray:
    """The first two coordinates of [N, D], padded with zeros: float64 [N, 2]."""
    return np.pad(points[:, :2].astype(np.float64), [(0, 0), (0, max(2 - points.shape[1], 0))])


def gradient_colours(points: np.ndarray) -> np.ndarray:
    """RGB [N, 3] that blends four corner colours over the extent of `points` [N, 2]."""
    low, high = np.nanmin(points, 0), np.nanmax(points, 0)
    x, y = np.nan_to_num((points - low) / np.where(high > low, high - low, 1)).T
    return np.einsum("in,jn,ijc->nc", [1 - x, x], [1 - y, y], CORNER_COLOURS).clip(0, 1)


def align(chart: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`chart` [N, D'] turned, mirrored, scaled and shifted onto `positions` [N, 2]. CT and TW do not change."""
    known = np.isfinite(chart).all(1) & np.isfinite(positions).all(1)
    source, centre = chart - chart[known].mean(0, dtype=np.float64), positions[known].mean(0)
    left, _, right = np.linalg.svd(source[known].T @ (positions[known] - centre), full_matrices=False)
    turned = source @ left @ right
    return turned * np.sqrt(positions[known].var(0).sum() / (turned[known].var(0).sum() or 1)) + centre


def draw_points(axes: Axes, points: np.ndarray, colours: np.ndarray, steps: Steps) -> None:
    """Scatter `points` [N, 2] and draw the tracks, with black points too if they are a minority."""
    drawn = np.random.default_rng(0).permutation(len(points))[:DRAWN_SAMPLES]
    size = float(np.clip(16_000 / len(drawn), 1, 24))
    axes.scatter(points[drawn, 0], points[drawn, 1], s=size, c=colours[drawn], linewidths=0)
    lines = np.stack([points[steps.start[:DRAWN_SAMPLES]], points[steps.end[:DRAWN_SAMPLES]]], 1)
    axes.add_collection(LineCollection(list(lines), colors="black", linewidths=0.35, alpha=0.4))
    if len(steps.start) < len(points) / 2:
        on_track = np.union1d(steps.start, steps.end)[:DRAWN_SAMPLES]
        axes.scatter(points[on_track, 0], points[on_track, 1], s=0.7 * size, c="black", linewidths=0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=6)


def chart_figure(chart: np.ndarray, data: CsiData, title: str, in_metres: bool = False) -> Figure:
    """The true positions, if there are any, beside the chart [N, D'], each sample in one colour in both."""
    steps = track_steps(data.time, data.track)
    metres, aligned = ("x (m)", "y (m)"), ("$z_1$ (aligned)", "$z_2$ (aligned)")
    if data.positions is None:
        panels = [(plane(chart), title, metres if in_metres else ("$z_1$", "$z_2$"))]
    else:
        truth = plane(data.positions)
        shown = plane(chart) if in_metres else align(chart, truth)
        panels = [(truth, "True positions", metres), (shown, title, metres if in_metres else aligned)]
    colours = gradient_colours(panels[0][0])
    figure = Figure(figsize=(4.2 * len(panels), 4.4), layout="constrained")
    for axes, (points, heading, labels) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        draw_points(axes, points, colours, steps)
        axes.set_title(heading, fontsize=10)
        axes.set(xlabel=labels[0], ylabel=labels[1])
    return figure


def save_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=dpi, metadata={"Software": None})
