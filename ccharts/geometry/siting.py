"""From a chart to the receivers' frame: a search over warps, a check of the receivers, then free points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccharts.data.dataset import CsiDataset
from ccharts.data.receivers import Receivers
from ccharts.geometry.centroid import centroids, excess_power, falls_with_distance
from ccharts.geometry.evidence import Evidence, Power, path_evidence
from ccharts.geometry.findings import findings
from ccharts.geometry.fitting import Fit
from ccharts.geometry.frame import contenders, open_freedom
from ccharts.geometry.grid import grid_layout, grid_over, grid_scores, reach
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import measure_links
from ccharts.geometry.mesh import Mesh, neighbour_springs, track_springs
from ccharts.geometry.misplacement import misplaced_receiver
from ccharts.geometry.neighbours import cohesion, nearest
from ccharts.geometry.search import follow, search
from ccharts.geometry.warp import radius, warp_basis

PROBES = 400
"""Samples on which warps are fitted."""

LEAST_GAIN = 0.15
"""Nats per sample. Evidence that explains less is no better than what a warp finds in noise."""

LEAST_CORRELATION = 0.15
"""Of power with nearness, for power to count as evidence."""

LOST_COHESION = 0.03
"""A layout that keeps neighbours together this much worse than the chart is not believed."""

ASTRAY = 0.1
"""If more of the samples than this fit far better elsewhere, the chart may be folded."""

CLEARLY = 0.1
"""A layout made from the readings has fitted their noise, so it must beat the chart by this share."""

# The slack of the springs was tuned on two ray-traced scenes and two measured sets of signal strength.
# A factor of two either way changes the errors by about a tenth.
PATH_SLACK = 1.2
POWER_SLACK = 5.0
TRACK_SLACK = 0.15


class Sited(NamedTuple):
    """`points` [sample, 2] are None if the readings say nothing; `doubt` is why they are not in metres."""

    points: np.ndarray | None
    doubt: str | None
    notes: list[str]


class _Placed(NamedTuple):
    """A warp `fit` on the probes, its `basis` on all samples, and whether a different layout did as well."""

    fit: Fit
    basis: np.ndarray
    contested: bool = False

    @property
    def points(self) -> np.ndarray:
        return self.basis @ self.fit.coefficients


def site(
    chart: np.ndarray, descriptors: np.ndarray, dataset: CsiDataset, receivers: Receivers, seed: int
) -> Sited:
    """Lay out `chart` [sample, 2] by angles and delays, or else by power."""
    scene = _Scene(chart, descriptors, dataset, seed)
    by_paths = scene.sited(receivers, by_power=False)
    if by_paths.doubt is None:
        return by_paths
    by_power = scene.sited(receivers, by_power=True)
    return by_power if by_power.doubt is None or by_paths.points is None else by_paths


class _Scene:
    """What does not depend on where the receivers stand."""

    def __init__(self, chart: np.ndarray, descriptors: np.ndarray, dataset: CsiDataset, seed: int) -> None:
        self.chart, self.steps = chart, dataset.steps
        self.basis = warp_basis(chart)
        self.links = measure_links(dataset)
        self.neighbours = nearest(descriptors)
        self.excess = excess_power(self.links.power, self.neighbours)
        self.probes = np.sort(np.random.default_rng(seed).permutation(len(chart))[:PROBES])

    def sited(self, receivers: Receivers, by_power: bool) -> Sited:
        moved: list[int] = []
        stated, notes = receivers.positions, []
        while True:
            installation = Installation(receivers, self.links)
            for receiver in moved:
                installation = installation.releasing(receiver)
            evidence = (
                [Power(installation, self.links)] if by_power else path_evidence(installation, self.links)
            )
            placed = (self._by_power if by_power else self._by_paths)(installation, evidence)
            if isinstance(placed, str):
                return Sited(None, placed, [])
            outvoted = len(moved) < min(installation.count // 3, 3)
            suspect = misplaced_receiver(placed.fit, self.links, self.probes) if outvoted else None
            if suspect is None or suspect[0] in moved:
                break
            moved.append(suspect[0])
            positions = receivers.positions.copy()
            positions[:, :2] = installation.origin + installation.position(suspect[1].setup)
            receivers = receivers._replace(positions=positions)

        for receiver in moved:
            x, y = found = installation.origin + installation.position(placed.fit.setup)[receiver]
            notes.append(
                f"Receiver {receiver} disagrees with the rest, so its stated position was not used: its readings "
                f"put it {np.linalg.norm(found - stated[receiver, :2]):.1f} m away, at ({x:.1f}, {y:.1f})."
            )
        fit = self._freed(placed, evidence, POWER_SLACK if by_power else PATH_SLACK)
        doubt = open_freedom(placed.fit)
        if doubt is None and placed.contested:
            doubt = "a mirror image or another placement of the chart fits the readings as well"
        least = cohesion(self.chart, self.neighbours, self.probes) - LOST_COHESION
        if doubt is None and cohesion(fit.points, self.neighbours, self.probes) < least:
            doubt = "the readings contradict the chart, and would tear apart samples that look alike"
        return Sited(installation.origin + fit.points, doubt, findings(fit, self.links) + notes)

    def _probed(self, evidence: list[Evidence]) -> list[Evidence]:
        return [part for term in evidence if len(part := term.among(self.probes))]

    def _by_power(self, installation: Installation, evidence: list[Evidence]) -> _Placed | str:
        """The better of the chart and the centroids, warped. Power alone has too many false minima to search."""
        if not installation.radius:
            return "power at one place says nothing of direction"
        guess = centroids(self.excess, installation.places)
        probed = self._probed(evidence)
        if not probed or not radius(guess):
            return "the received power does not vary"
        bases = (self.basis, warp_basis(guess))
        trials = [
            _Placed(follow(basis[self.probes], installation, probed, guess[self.probes]), basis)
            for basis in bases
        ]
        placed = min(trials, key=lambda trial: trial.fit.cost())
        # Two coordinates absorb two readings of any kind, so among few receivers a good fit proves little.
        left_over = probed[0].taught_by(placed.fit.evidence[0]).scale.mean() / np.nanstd(self.excess)
        if open_freedom(placed.fit) is None and not (
            sum(placed.fit.gains()) > LEAST_GAIN
            and (
                falls_with_distance(self.excess, installation.places) > LEAST_CORRELATION or left_over < 0.35
            )
        ):
            return "neither angles, delays nor power agree with where the receivers stand"
        return placed

    def _by_paths(self, installation: Installation, evidence: list[Evidence]) -> _Placed | str:
        """The chart, warped; or if it is too folded for that, a layout from the readings themselves."""
        probed = self._probed(evidence)
        if not probed:
            return "the data gives neither angles nor delays"
        grid = grid_over(installation.places, reach(installation, self.links))
        stated = grid_scores(probed, installation.stated, grid, len(self.probes))
        guesses = [centroids(self.excess, installation.places)[self.probes], grid[stated.argmax(1)]]
        best, *rivals = contenders(search(self.basis[self.probes], installation, probed, guesses))
        placed = _Placed(best, self.basis, bool(rivals))
        if (setup := self._better_on(grid, best)) is not None:
            layout = grid_layout(evidence, setup, grid, self.neighbours)
            basis = warp_basis(layout)
            other = follow(basis[self.probes], installation, probed, layout[self.probes], setup)
            if other.cost() < best.cost() - CLEARLY * abs(best.cost()):
                placed = _Placed(other, basis)
        gains = placed.fit.gains()
        useful = [term for term, gain in zip(placed.fit.evidence, gains, strict=True) if gain > LEAST_GAIN]
        if not useful:
            return "the angles and delays do not agree with where the receivers stand"
        return placed._replace(fit=replace(placed.fit, evidence=useful).improved(4))

    def _better_on(self, grid: np.ndarray, fit: Fit) -> np.ndarray | None:
        """The set-up, fitted or stated, with which many probes fit far better elsewhere on `grid`, if any."""
        cells = ((fit.points[:, None] - grid) ** 2).sum(-1).argmin(1)
        setups = (fit.setup, np.where(fit.installation.unstated, fit.setup, fit.installation.stated))
        scores = [grid_scores(fit.evidence, setup, grid, len(cells)) for setup in setups]
        here = scores[0][np.arange(len(cells)), cells]
        better = int(scores[1].max(1).mean() > 0.9 * scores[0].max(1).mean())
        far = np.linalg.norm(grid[scores[better].argmax(1)] - fit.points, axis=1) > 0.25 * radius(fit.points)
        astray = (far & (scores[better].max(1) > here + 3)).mean()
        return setups[better] if astray > ASTRAY else None

    def _freed(self, placed: _Placed, evidence: list[Evidence], slack: float) -> Fit:
        """Every sample as a free point, between its readings and the springs of the warped chart."""
        layout, steps = placed.points, self.steps
        learnt = {type(term): term for term in placed.fit.evidence}
        evidence = [term.taught_by(learnt[type(term)]) for term in evidence if type(term) in learnt]
        strides = np.linalg.norm(layout[steps.end] - layout[steps.start], axis=1)
        stride = max(
            np.mean(strides.clip(max=np.quantile(strides, 0.9))) if len(strides) else 0,
            1e-4 * radius(layout),
            1e-9,
        )
        mesh = Mesh(
            neighbour_springs(layout, self.neighbours, slack),
            track_springs(steps, len(layout), TRACK_SLACK * stride),
        )
        return Fit(mesh, layout, placed.fit.installation, placed.fit.setup, evidence).improved(
            10, learn=False
        )
