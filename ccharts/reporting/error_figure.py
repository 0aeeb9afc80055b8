"""Where a chart is wrong, and by how much."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ccharts.data.anchors import Anchors
from ccharts.data.csi_data import CsiData
from ccharts.metrics import fit_affine
from ccharts.reporting.figures import (
    METRES,
    add_legend,
    as_map,
    draw_landmarks,
    drawn_rows,
    known_rows,
    plane,
    point_size,
)

CURVE_POINTS = 1001


class Errors(NamedTuple):
    """`metres` [N] from each sample's point to its true position, NaN if either is missing, and their `name`."""

    metres: np.ndarray
    name: str


def sample_errors(chart: np.ndarray, data: CsiData, in_metres: bool) -> Errors | None:
    """The errors whose mean is `mae` for a chart [N, D'] in metres, else `mae_affine`. None without positions."""
    rows = known_rows(chart, data)
    if data.positions is None or not len(rows):
        return None
    points, truth = chart[rows].astype(np.float64), data.positions[rows]
    if in_metres:
        shared = min(points.shape[1], truth.shape[1])
        offsets = points[:, :shared] - truth[:, :shared]
    else:
        matrix, offset = fit_affine(points, truth)
        offsets = points @ matrix + offset - truth
    metres = np.full(len(chart), np.nan)
    metres[rows] = np.linalg.norm(offsets, axis=1)
    return Errors(metres, "error with no fit" if in_metres else "error after an affine fit")


def error_figure(errors: Errors, data: CsiData, anchors: Anchors | None = None) -> Figure:
    """A map of the errors at the true positions, and their distribution."""
    assert data.positions is not None
    known = errors.metres[np.isfinite(errors.metres)]
    median, most, nearly_all = np.quantile(known, [0.5, 0.95, 0.995])
    figure = Figure(figsize=(9.6, 4.6), layout="constrained")
    area, curve = figure.subplots(1, 2, width_ratios=(3, 2))

    truth = np.where(np.isfinite(errors.metres)[:, None], plane(data.positions), np.nan)
    drawn = drawn_rows(truth)
    dots = area.scatter(
        truth[drawn, 0],
        truth[drawn, 1],
        c=errors.metres[drawn],
        s=1.5 * point_size(len(drawn)),
        cmap="plasma_r",
        vmin=0,
        vmax=most or 1,
        linewidths=0,
    )
    figure.colorbar(dots, label="error (m)", extend="max", aspect=30).ax.tick_params(labelsize=8)
    draw_landmarks(area, data.receivers, None if anchors is None else anchors.positions)
    as_map(area)
    area.set(**METRES)
    area.margins(0.08)
    area.set_title(f"{errors.name.capitalize()}, at the true positions", fontsize=10)

    shares = np.linspace(0, 1, CURVE_POINTS)
    curve.plot(np.quantile(known, shares), 100 * shares)
    for value, share, name in ((median, 50, "median"), (most, 95, "95 %")):
        curve.plot(value, share, "o", color="black", ms=4)
        curve.annotate(f"{name}: {value:.3g} m", (value, share), (5, -12), textcoords="offset points", size=8)
    curve.set(xlabel=f"{errors.name} (m)", ylabel="samples with a smaller error (%)", ylim=(0, 101))
    curve.set_xlim(0, max(nearly_all, 1.45 * most) or 1)
    curve.set_title(f"Mean {known.mean():.3g} m, largest {known.max():.3g} m", fontsize=10)
    curve.tick_params(labelsize=8)
    curve.grid(alpha=0.3)
    add_legend(figure)
    return figure
