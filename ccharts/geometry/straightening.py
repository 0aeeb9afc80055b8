"""Takes the bends out of a chart by what its arrays read, with neither receivers nor anchors.

The chart keeps its own unit and frame: readings settle a shape, but not where it lies.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.stats import iqr

from ccharts.data.dataset import CsiDataset
from ccharts.geometry.hinges import unmirrored
from ccharts.geometry.links import Links, measure_links
from ccharts.geometry.neighbours import cohesion, nearest
from ccharts.geometry.resection import likely_places
from ccharts.geometry.scene import draw_probes
from ccharts.geometry.survey import LEAST_SAMPLES
from ccharts.geometry.unknown_receivers import can_locate, warped_by_arrays
from ccharts.geometry.warp import radius, standardised, warp_basis

HOLD = 0.5
"""The share of its size by which the chart may be expected to grow or shear. Angles alone would not settle that."""

ANY_BANDWIDTH_HZ = 1e8
"""No metres are claimed, so delays may have any unit."""

WELL_EXPLAINED = 1.0
"""Nats per sample of an array's readings. Less than this is easily found in echoes. Tuned on simulated rooms."""

MOST_STRAYS = 1.1
"""Samples that look alike may come to lie this many times farther apart, in rank."""


def straighten(
    chart: np.ndarray, describe: Callable[[], np.ndarray], dataset: CsiDataset, seed: int
) -> np.ndarray | None:
    """`chart` [sample, 2] without its bends; None unless several arrays' readings clearly agree on them.

    Args:
        describe: gives descriptors [sample, F], whose nearest neighbours are mostly neighbours in space.
        dataset: the CSI of the same samples.
    """
    if len(chart) < LEAST_SAMPLES or dataset.shape.arrays < 2 or not radius(chart):
        return None
    probes = draw_probes(len(chart), seed)
    probed = dataset.subset(probes)
    probed.bandwidth_hz = probed.bandwidth_hz or ANY_BANDWIDTH_HZ
    if not can_locate(links := measure_links(probed)):
        return None
    neighbours = nearest(describe(), dataset.steps)
    chart = unmirrored(chart, neighbours, links, probes)
    basis, rough = warp_basis(chart), chart[probes] * _scale(chart[probes], links)
    fit = warped_by_arrays(links, np.arange(len(probes)), basis[probes], rough, HOLD)
    points = basis @ fit.coefficients
    before, after = (1 - cohesion(layout, neighbours, probes) for layout in (chart, points))
    if (fit.receiver_gains() > WELL_EXPLAINED).sum() < 2 or after > MOST_STRAYS * before:
        return None
    turn = orthogonal_procrustes(standardised(points), standardised(chart))[0]
    return chart.mean(0) + radius(chart) * standardised(points) @ turn


def _scale(points: np.ndarray, links: Links) -> float:
    """Metres of delay per unit of `points` [sample, 2], from how far the differences between two arrays vary."""
    distances = [np.linalg.norm(points - likely_places(points, power)[0], axis=1) for power in links.power.T]
    loudest = np.sort(np.argsort(-links.power, axis=1)[:, :2], axis=1)
    measured = charted = 0.0
    for first, second in combinations(range(len(distances)), 2):
        phase = 2 * np.pi * (links.delay[:, first] - links.delay[:, second]) / links.delay_period
        own = (loudest == (first, second)).all(1) & np.isfinite(phase)
        if own.any():
            phasors = np.exp(1j * phase[own])
            measured += (
                own.sum() * iqr(np.angle(phasors * phasors.sum().conj())) * links.delay_period / (2 * np.pi)
            )
            charted += own.sum() * iqr((distances[first] - distances[second])[own])
    return measured / charted if measured and charted else 10 / radius(points)
