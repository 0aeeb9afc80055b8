"""A chart that is laid out first, and a network that then learns it."""

import logging
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_flag
from ccharts.data.dataset import CsiDataset
from ccharts.distances.base import Dissimilarity
from ccharts.distances.euclidean import Euclidean
from ccharts.features.base import Features
from ccharts.geometry.affine import Metres
from ccharts.geometry.locator import Locator
from ccharts.geometry.scene import PROBES
from ccharts.geometry.straightening import straighten
from ccharts.geometry.survey import survey
from ccharts.geometry.tracking import follow_tracks
from ccharts.losses.temporal import Alpha, check_smoothness
from ccharts.losses.terms import Follow, LossTerm
from ccharts.methods.base import Site
from ccharts.methods.free_points.joining import bend, join
from ccharts.methods.free_points.solver import FreePoints, Solver
from ccharts.methods.free_points.spreading import spread_to
from ccharts.methods.memory import Memory
from ccharts.methods.networks import Architecture
from ccharts.methods.pair_network import COMPACT, PairNetwork
from ccharts.metrics import fit_affine

logger = logging.getLogger(__name__)

LAID_SAMPLES = 8192
"""Up to this many samples, each gets a free point. Of more, only the nodes of the layout do."""

TAUGHT_SAMPLES = 32_768
SOFTNESS = 0.02
"""Errors under this share of the chart's radius count by their square."""

INPUT_NORM = 5.0
"""Larger inputs let a short training reach the fine detail of a chart. Tuned on ray-traced walks."""

NODE_TRUST = 10.0

OTHER_FRAME = 0.5
"""Of the chart's radius. New samples that are nearly all surveyed this far from the old chart are not in its frame."""


class Layout(PairNetwork):
    """Lays the training samples out as free points, then teaches a network to place a sample there alone.

    The layout minimises Σ (‖z − z'‖ − D)² / (D + 0.1)^p against 256 landmarks, with penalties along the tracks.
    Receivers and anchors then bend it into metres. It uses time, so the training chart is better than what the
    network makes of single samples.

    Example:
        `ChannelChart(method="layout", dissimilarity="movement").fit_transform(csi, time=time)`

    Args:
        dissimilarity: gives D; the Euclidean distance between features by default.
        weight_exponent: p. A long distance is less certain than a short one.
        alpha: penalises the length of the steps along a track, as in `SammonPlus`.
        acceleration: penalises changes of velocity, relative to how stiffly the stress holds a point.
        corners: from 0 to 1, how far a geodesic is measured along its path on the chart rather than straight.
        straighten: without receivers, take out the chart's bends by the angles and delays of its arrays.
        use_receivers: put the chart in metres by the receivers, if the data has them.
        use_anchors: let anchors bend the chart. If false, they only fit an affine map afterwards.
    """

    uses_dissimilarity = True
    follows_tracks = True

    laid: Tensor
    points: Tensor
    track_gain: Tensor

    def __init__(
        self,
        features: Features,
        dissimilarity: Dissimilarity | None = None,
        architecture: Architecture | Mapping[str, Any] = COMPACT,
        weight_exponent: float = 1.25,
        alpha: Alpha = 0.0,
        acceleration: float = 10.0,
        corners: float = 0.5,
        straighten: bool = True,
        use_receivers: bool = True,
        use_anchors: bool = True,
        chart_dim: int = 2,
        batch_size: int = 512,
        learning_rate: float = 1e-2,
        max_epochs: int = 10,
        seed: int = 0,
    ) -> None:
        super().__init__(features, architecture, chart_dim, batch_size, learning_rate, max_epochs, seed)
        check_flag("method.straighten", straighten)
        check_flag("method.use_receivers", use_receivers)
        check_flag("method.use_anchors", use_anchors)
        self.dissimilarity = Euclidean() if dissimilarity is None else dissimilarity
        self.solver = Solver(chart_dim, weight_exponent, alpha, acceleration, corners, seed)
        self.straighten = straighten
        self.use_receivers = use_receivers
        self.use_anchors = use_anchors
        self.register_buffer("laid", torch.empty(0, dtype=torch.long))
        self.register_buffer("points", torch.empty(0, chart_dim))
        self.register_buffer("track_gain", torch.eye(chart_dim + 1, chart_dim))
        self._origin: list[float] | None = None
        self._notes: list[str] = []
        self._figures: dict[str, float] = {}
        self._locator: Locator | None = None

    def get_extra_state(self) -> dict[str, Any]:
        locator = self._locator.state() if self._locator else None
        return {"origin": self._origin, "notes": self._notes, "figures": self._figures, "locator": locator}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self._origin, self._notes, self._figures = state["origin"], state["notes"], state["figures"]
        self._locator = Locator.from_state(state["locator"]) if state.get("locator") else None

    @property
    def site(self) -> Site:
        metres = None if self._origin is None else Metres(np.eye(self.chart_dim), np.array(self._origin))
        return Site(metres, metres is not None and self.use_anchors, tuple(self._notes), self._figures)

    def check(self, dataset: CsiDataset, processes: int) -> None:
        if len(dataset) < 2 * processes:
            raise UserError(f"{len(dataset)} samples cannot be shared by {processes} processes; use fewer.")
        check_smoothness(self.solver.alpha, dataset.steps)

    @torch.no_grad()
    def initialise(self, dataset: CsiDataset) -> None:
        super().initialise(dataset)
        self.feature_scale = INPUT_NORM * self.feature_scale
        self.dissimilarity.fit(dataset, self.features)

    @torch.no_grad()
    def prepare(self, dataset: CsiDataset) -> None:
        super().prepare(dataset)
        laid, points, found = self._carry_on(dataset) if self.carries_on else self._lay_out(dataset)
        points = self._by_geometry(points, dataset.subset(laid))
        self.laid = torch.as_tensor(laid, device=dataset.device)
        self.points = torch.as_tensor(points, dtype=torch.float32, device=dataset.device)
        if not self.carries_on:
            self.unit = self.points.var(0).sum().sqrt()
        if found is not None and len(laid) < len(dataset):
            more = dataset.spread(TAUGHT_SAMPLES).numpy()
            laid, points = more, spread_to(more, FreePoints(laid, points, found.direct), dataset)
        self._taught = torch.as_tensor(laid)
        self._targets = torch.zeros(len(dataset), self.chart_dim, device=dataset.device)
        self._targets[laid] = self.as_output(torch.as_tensor(points).to(self._targets))

    def _lay_out(self, dataset: CsiDataset) -> tuple[np.ndarray, np.ndarray, FreePoints | None]:
        found = self.solver(self.dissimilarity, dataset, self.features)
        laid = (
            np.arange(len(dataset)) if len(dataset) <= LAID_SAMPLES else _with_anchors(found.nodes, dataset)
        )
        points = spread_to(laid, found, dataset)
        if len(found.nodes) < len(laid) == len(dataset):
            points = follow_tracks(
                points, dataset.steps, np.where(np.isin(laid, found.nodes), NODE_TRUST, 1.0)
            )
        return laid, points, found

    def _carry_on(self, dataset: CsiDataset) -> tuple[np.ndarray, np.ndarray, FreePoints | None]:
        """New samples are laid out with the remembered ones. With none, the network says where the frame is."""
        if self.memory is None:
            laid, points, found = self._lay_out(dataset)
            known = self._place(torch.as_tensor(laid))
            return laid, bend(points, known, points, self.seed), found
        laid = _with_anchors(dataset.thinned(self.dissimilarity.landmarks), dataset)
        part = dataset.subset(laid)
        new = Memory.of(
            self.inputs_of(torch.as_tensor(laid)).cpu().numpy(),
            np.zeros((len(laid), self.chart_dim)),
            part.steps,
        )
        return laid, join(self.memory, new, self.solver, self.dissimilarity), None

    def _by_geometry(self, points: np.ndarray, laid: CsiDataset) -> np.ndarray:
        """`points` in metres from an origin among them if receivers or anchors allow it, else in their own frame."""
        anchors = laid.anchors if self.use_anchors else None
        if not self.use_receivers:
            laid.receivers = None
        self._notes, self._figures = [], {}
        if self.chart_dim != 2 or (self.carries_on and self._origin is None):
            if laid.receivers is not None:
                reason = "they need a 2-D chart" if self.chart_dim != 2 else "the model keeps its own frame"
                self._notes = [f"The receivers were not used: {reason}."]
                logger.info(self._notes[0])
            return points

        @cache
        def describe() -> np.ndarray:
            return laid.map(lambda csi: self.dissimilarity.vectors(csi, self.features)).cpu().numpy()

        may_straighten = self.straighten and laid.receivers is None and not self.carries_on
        if may_straighten and (straight := straighten(points, describe, laid, self.seed)) is not None:
            self._notes = ["The arrays' angles and delays straightened the chart."]
            logger.info(self._notes[0])
            points = straight
        if anchors is None and laid.receivers is None:
            return points
        surveyed = survey(points, describe(), laid, anchors, seed=self.seed)
        self._notes, self._figures = [*self._notes, *surveyed.notes], dict(surveyed.figures)
        for note in surveyed.notes:
            logger.info(note)
        if not surveyed.in_metres:
            return points
        self._origin = self._origin or surveyed.points.mean(0).tolist()
        # A short recording estimates the set-up worse than the earlier ones did.
        if self._locator is None or len(points) >= PROBES:
            self._locator = surveyed.locator or self._locator
        placed = surveyed.points - self._origin
        if self.carries_on:
            self._check_frame(np.linalg.norm(placed - points, axis=1))
        return placed

    def _check_frame(self, shifts: np.ndarray) -> None:
        """Warn if `shifts` [sample], the metres from the old chart to the survey, are nearly all large."""
        if np.quantile(shifts, 0.05) > OTHER_FRAME * float(self.unit):
            self._notes.append(
                f"The receivers or anchors put the new samples {np.median(shifts):.3g} m from where the model "
                "does. Unless this is all new ground, check that they are in the same coordinates as before."
            )
            logger.warning(self._notes[-1])

    def _place(self, index: Tensor) -> np.ndarray:
        """Where the network puts the training samples `index`."""
        return ((self._encode(self.inputs_of(index)) - self.centre) * self.unit).double().cpu().numpy()

    def draw_epoch(self) -> Sequence[Tensor]:
        dealt = self.deal(len(self._taught), self.batch_size, self.epoch_generator(per_rank=False))
        return self._taught[dealt].unbind()

    def own_terms(self) -> list[LossTerm]:
        return [Follow(self._targets, SOFTNESS)]

    def recentre(self) -> None:
        """The layout has settled where the chart lies."""

    @torch.no_grad()
    def on_train_end(self) -> None:
        # A network draws uncertain samples towards the middle. Along a track they are certain, so that is undone.
        laid = self.dataset.subset(self.laid.cpu().numpy())
        if len(laid.steps.start) and not self.carries_on:
            followed = follow_tracks(self._place(self.laid.cpu()), laid.steps)
            self.track_gain = torch.as_tensor(np.vstack(fit_affine(followed, self.points))).to(
                self.track_gain
            )

    def along_tracks(self, points: np.ndarray, dataset: CsiDataset) -> np.ndarray:
        steps = dataset.steps
        followed, gain = follow_tracks(points, steps), self.track_gain.cpu().numpy()
        on_track = np.union1d(steps.start, steps.end)
        followed[on_track] = followed[on_track] @ gain[:-1] + gain[-1]
        if self._locator is None or self._origin is None:
            return followed
        return self._locator.place(followed + self._origin, dataset) - self._origin

    def training_chart(self, index: Tensor | None = None) -> Tensor:
        """The whole chart [sample, D'], which uses time. The samples `index` are placed by the network alone."""
        if index is not None:
            return super().training_chart(index)
        if len(self.laid) == len(self.dataset):
            return self.points
        alone = super().training_chart()
        return torch.as_tensor(self.along_tracks(alone.cpu().numpy(), self.dataset)).to(alone)

    def forget_samples(self) -> None:
        self.laid, self.points, self._notes = self.laid[:0].clone(), self.points[:0].clone(), []


def _with_anchors(samples: np.ndarray, dataset: CsiDataset) -> np.ndarray:
    return np.sort(samples) if dataset.anchors is None else np.union1d(samples, dataset.anchors.rows)
