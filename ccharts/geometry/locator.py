"""Places new tracks by their own angles and delays, with the set-up that a survey found.

A network knows only the ground on which it was trained. The receivers' geometry holds beyond it.
"""

from typing import Any, NamedTuple

import numpy as np

from ccharts.data.dataset import CsiDataset
from ccharts.data.receivers import Receivers
from ccharts.data.stretches import Stretches
from ccharts.geometry.affine import Metres
from ccharts.geometry.evidence import Evidence, Power, path_evidence
from ccharts.geometry.fitting import Fit
from ccharts.geometry.installation import OWN, SHARED, Installation
from ccharts.geometry.links import Reading, measure_links
from ccharts.geometry.mesh import Mesh, tethers, track_springs
from ccharts.geometry.warp import radius
from ccharts.metrics import fit_affine

BLOCK = 8192

TETHER = 0.15
"""How far the network may be off, as a share of the layout's radius. Tuned on two ray-traced scenes."""

MOST_BEND = 0.03
"""Of the radius. If anchors bent the readings' layout more, the readings would undo their work."""


class Locator(NamedTuple):
    """It holds plain values alone, and nothing of any one sample.

    Attributes:
        receivers: [array][x, y, z], metres, as the `Installation` was given them.
        setup: its unknowns, by name.
        errors: for each kind of evidence, by name: its `direct_model`, `scale_model` and typical `chance`.
        frame: [3][2], the matrix and the offset that take the installation's points to the survey's.
        size: the radius of the layout, metres.
    """

    reading: Reading
    receivers: list[list[float]]
    setup: dict[str, list[float]]
    errors: dict[str, list[Any]]
    frame: list[list[float]]
    size: float

    @classmethod
    def of(cls, fit: Fit, reading: Reading, points: np.ndarray) -> "Locator | None":
        """From the `fit` behind the surveyed `points` [sample, 2]; None if it would place no better than a network."""
        frame, installation = Metres(*fit_affine(fit.points, points)), fit.installation
        bend = np.linalg.norm(frame.apply(fit.points) - points, axis=1).mean()
        if bend > MOST_BEND * radius(points) or isinstance(fit.evidence[0], Power):
            return None
        errors = {
            term.name: [term.direct_model.tolist(), term.scale_model.tolist(), float(np.median(term.chance))]
            for term in fit.evidence
        }
        return cls(
            reading,
            np.column_stack([installation.places, installation.heights]).tolist(),
            {name: installation.get(fit.setup, name).tolist() for name in (*OWN, *SHARED)},
            errors,
            np.vstack([frame.matrix, frame.offset]).tolist(),
            radius(fit.points),
        )

    def state(self) -> dict[str, Any]:
        return self._asdict() | {"reading": self.reading._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Locator":
        return cls(**state)._replace(reading=Reading(**state["reading"]))

    def place(self, start: np.ndarray, dataset: CsiDataset) -> np.ndarray:
        """`start` [sample, 2], in the survey's metres, drawn to where the readings and tracks of `dataset` put
        it. Samples on no track stay."""
        frame, placed = Metres(np.array(self.frame[:2]), np.array(self.frame[2])), start.astype(np.float64)
        if len(dataset.steps.start):
            on_track = Stretches(dataset.steps).samples
            for rows in map(np.sort, np.array_split(on_track, len(on_track) // BLOCK + 1)):
                placed[rows] = frame.apply(self._fitted(frame.undo(placed[rows]), dataset.subset(rows)))
        return placed

    def _fitted(self, start: np.ndarray, dataset: CsiDataset) -> np.ndarray:
        links = measure_links(dataset, self.reading)
        installation = Installation(Receivers.from_rows(self.receivers), links)
        installation.free[:] = False
        setup = installation.stated.copy()
        for name, values in self.setup.items():
            setup[installation.index(name)] = values
        evidence = [
            self._taught(term) for term in path_evidence(installation, links) if term.name in self.errors
        ]
        mesh = Mesh(tethers(start, TETHER * self.size), track_springs(start, dataset.steps, self.size))
        while evidence:
            fit = Fit(mesh, start, installation, setup, evidence).improved(6, learn=False)
            if min(gains := fit.gains()) > 0:
                return fit.points
            # These readings no longer follow the set-up, as when a receiver's delay has changed.
            del evidence[int(np.argmin(gains))]
        return start

    def _taught(self, term: Evidence) -> Evidence:
        direct, scale, chance = self.errors[term.name]
        term.direct_model, term.scale_model = np.array(direct), np.array(scale)
        # A short track cannot say how common a reading is in the whole scene.
        term.chance = np.full(len(term), chance)
        return term
