"""A chart and its readings: all that does not depend on where the receivers stand."""

from typing import NamedTuple

import numpy as np

from ccharts.data.dataset import CsiDataset
from ccharts.geometry.centroid import excess_power
from ccharts.geometry.evidence import Evidence
from ccharts.geometry.fitting import Fit
from ccharts.geometry.links import measure_links
from ccharts.geometry.mesh import Mesh, neighbour_springs, track_springs
from ccharts.geometry.neighbours import cohesion, nearest
from ccharts.geometry.warp import radius, warp_basis

PROBES = 400
"""Samples on which warps are fitted."""

LEAST_GAIN = 0.15
"""Nats per sample. Evidence that explains less is no better than what a warp finds in noise."""

LOST_COHESION = 0.03
"""A layout that keeps neighbours together this much worse than the chart is not believed."""

BLURRED = 1.3
"""Samples that look alike lie this many times farther apart, in rank, in a layout that blurs the chart."""


class Placed(NamedTuple):
    """A warp `fit` on the probes, with its `basis` on all samples.

    Attributes:
        slack: of the springs between neighbours, once the points are set free.
        contested: whether a different layout did as well.
        cautious: what to take instead if the free points blur the chart.
    """

    fit: Fit
    basis: np.ndarray
    slack: float
    contested: bool = False
    cautious: "Placed | None" = None


def draw_probes(samples: int, seed: int) -> np.ndarray:
    """Sorted indices of at most `PROBES` of so many samples."""
    return np.sort(np.random.default_rng(seed).permutation(samples)[:PROBES])


def at_probes(evidence: list[Evidence], probes: np.ndarray) -> list[Evidence]:
    """The terms that have readings among the `probes`, with those alone."""
    return [part for term in evidence if len(part := term.among(probes))]


class Scene:
    """`chart` [sample, 2], `descriptors` [sample, F] and `dataset` are of the same samples."""

    def __init__(self, chart: np.ndarray, descriptors: np.ndarray, dataset: CsiDataset, seed: int) -> None:
        self.chart, self.steps = chart, dataset.steps
        self.has_fingerprints = dataset.shape.antennas * dataset.shape.subcarriers > 1
        self.basis = warp_basis(chart)
        self.links = measure_links(dataset)
        self.neighbours = nearest(descriptors, self.steps)
        self.excess = excess_power(self.links.power, self.neighbours)
        self.probes = draw_probes(len(chart), seed)

    def probed(self, evidence: list[Evidence]) -> list[Evidence]:
        return at_probes(evidence, self.probes)

    def torn_by(self, points: np.ndarray) -> bool:
        """Whether `points` [sample, 2] part samples that look alike clearly more than the chart does."""
        return self._strays(points) > self._strays(self.chart) + LOST_COHESION

    def _strays(self, layout: np.ndarray) -> float:
        return 1 - cohesion(layout, self.neighbours, self.probes)

    def freed(self, placed: Placed, evidence: list[Evidence]) -> Fit:
        """Every sample as a free point, between its readings and the springs of the warped chart."""
        layout = placed.basis @ placed.fit.coefficients
        learnt = {type(term): term for term in placed.fit.evidence}
        evidence = [term.taught_by(learnt[type(term)]) for term in evidence if type(term) in learnt]
        mesh = Mesh(
            neighbour_springs(layout, self.neighbours, placed.slack),
            track_springs(layout, self.steps, radius(layout)),
        )
        start = Fit(mesh, layout, placed.fit.installation, placed.fit.setup, evidence)
        # Free points fit their own noise, so the errors stay as the warp found them.
        fit = start.improved(10, learn=False)
        if placed.cautious and self._strays(fit.points) > BLURRED * self._strays(self.chart):
            return self.freed(placed.cautious, evidence)
        return fit
