"""A loss term for readings of which an unknown share comes from blocked links and says nothing."""

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links

STUDENT_PEAK = 0.375
"""The density at 0 of Student's t with four degrees of freedom, which the errors of direct paths follow."""


class Sight(NamedTuple):
    """From receivers to transmitters: level offsets, the receiver's height above, the distance. Metres."""

    x: np.ndarray
    y: np.ndarray
    drop: np.ndarray
    distance: np.ndarray


class Slopes(NamedTuple):
    """Derivatives [reading] of a prediction by one of its links: by the `Sight`, and by named unknowns."""

    x: np.ndarray
    y: np.ndarray
    drop: np.ndarray
    unknowns: dict[str, np.ndarray | float]


class Evidence(ABC):
    """loss = −Σ log(1 − p + p · t(error / σ) / (σ · chance)), over the readings.

    `chance` is how common the reading's value is at its receiver, wherever the transmitter may be. So the
    loss is bounded, and is below 0 only if positions explain more than that: a layout gains nothing by
    collapsing. The share p of direct paths and their error σ depend on the link's power and purity, in a way
    that is learnt with the layout.

    Args:
        sample: [reading].
        receivers: [reading, 1 or 2], the arrays that the reading involves.
        value: [reading].
        period: values are known modulo this.
        scale: the error σ to start from.
        floor: the least σ.
    """

    name: ClassVar[str]
    unit: ClassVar[str]
    blocked_is_late: ClassVar[bool] = False

    def __init__(
        self,
        installation: Installation,
        links: Links,
        sample: np.ndarray,
        receivers: np.ndarray,
        value: np.ndarray,
        *,
        period: float,
        scale: float,
        floor: float,
    ) -> None:
        self.installation = installation
        self.sample, self.receivers, self.value = sample, receivers, value
        self.period, self.floor = period, floor
        self.channel = receivers[:, 0] * installation.count + receivers[:, -1]
        self.chance = np.ones(len(value))
        for channel in np.unique(self.channel):
            self.chance[self.channel == channel] = self._density(value[self.channel == channel])
        self.traits = links.traits[sample[:, None], receivers].min(1)
        # Sharing links, the readings of one sample may repeat each other.
        self.share = np.ones(len(value))
        self.direct_model = np.array([0.5, 0.5, 0.5])
        self.scale_model = np.array([np.log(scale), 0.0, 0.0])

    @abstractmethod
    def predict(self, sights: list[Sight], setup: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """The readings of direct paths, given one `Sight` for each column of `receivers`."""

    @abstractmethod
    def slopes(self, sights: list[Sight], setup: np.ndarray) -> list[Slopes]:
        """The derivatives of `predict`, for each column of `receivers`."""

    @abstractmethod
    def calibrate(self, points: np.ndarray, setup: np.ndarray) -> None:
        """Put into `setup` a first guess of this term's unknowns, whatever was stated."""

    def __len__(self) -> int:
        return len(self.value)

    def select(self, readings: np.ndarray) -> Self:
        """A copy with only `readings` (a mask or indices)."""
        part = copy.copy(self)
        for field in ("sample", "receivers", "value", "channel", "chance", "traits", "share"):
            setattr(part, field, getattr(self, field)[readings])
        return part

    def of(self, receiver: int) -> Self:
        """A copy with the readings that involve `receiver`."""
        return self.select((self.receivers == receiver).any(1))

    def among(self, samples: np.ndarray) -> Self:
        """A copy for the sorted `samples` alone, which it numbers from 0."""
        part = self.select(np.isin(self.sample, samples))
        part.sample = np.searchsorted(samples, part.sample)
        return part

    def taught_by(self, other: "Evidence") -> Self:
        """A copy with the shares and errors that `other` has learnt."""
        taught = copy.copy(self)
        taught.direct_model, taught.scale_model = other.direct_model, other.scale_model
        return taught

    def widened(self, factor: float) -> Self:
        """A copy that expects errors `factor` times as large."""
        wide = copy.copy(self)
        wide.scale_model = self.scale_model + np.array([np.log(factor), 0, 0])
        return wide

    def sights(self, points: np.ndarray, setup: np.ndarray, receivers: np.ndarray) -> list[Sight]:
        """To `points` [reading, 2] from each column of `receivers` [reading or 1, 1 or 2]."""
        sights = []
        for receiver in receivers.T:
            x, y = (points - self.installation.position(setup)[receiver]).T
            drop = self.installation.drop(setup)[receiver]
            sights.append(Sight(x, y, drop, np.sqrt(x * x + y * y + drop * drop + 1e-12)))
        return sights

    def wrap(self, values: np.ndarray) -> np.ndarray:
        return values - self.period * np.rint(values / self.period)

    def errors(self, points: np.ndarray, setup: np.ndarray) -> np.ndarray:
        """[reading], predicted less measured, for `points` [sample, 2]."""
        sights = self.sights(points[self.sample], setup, self.receivers)
        return self.wrap(self.predict(sights, setup, self.receivers) - self.value)

    @property
    def scale(self) -> np.ndarray:
        """σ [reading]."""
        return np.clip(np.exp(self.traits @ self.scale_model), self.floor, self.period / 4)

    @property
    def direct_share(self) -> np.ndarray:
        """p [reading]."""
        return 0.005 + 0.98 * expit(self.traits @ self.direct_model)

    def judge(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each reading's loss in nats, and the probability that it is of a direct path."""
        scale, share = self.scale, self.direct_share
        direct = share * STUDENT_PEAK * (1 + (errors / scale) ** 2 / 4) ** -2.5 / (scale * self.chance)
        odds = 1 - share + direct
        return -self.share * np.log(odds), direct / odds

    def loss(self, points: np.ndarray, setup: np.ndarray) -> float:
        return float(self.judge(self.errors(points, setup))[0].sum())

    def typical_error(self, points: np.ndarray, setup: np.ndarray) -> float:
        """The median size of the errors of direct paths."""
        errors = self.errors(points, setup)
        order = np.argsort(np.abs(errors))
        mass = np.cumsum(self.judge(errors)[1][order])
        return float(np.abs(errors[order[np.searchsorted(mass, mass[-1] / 2)]]))

    def learn(self, errors: np.ndarray) -> None:
        """One step of expectation maximisation for p and σ."""
        direct, traits = self.judge(errors)[1], self.traits
        ridge = np.diag([1e-3, 0.02, 0.02]) * len(self) + 1e-9 * np.eye(3)
        share, square = self.direct_share, (errors / self.scale) ** 2
        curvature = (traits.T * (share * (1 - share) + 0.02)) @ traits + ridge / 10
        pull = traits.T @ (direct - share) - ridge @ self.direct_model / 10
        self.direct_model = self.direct_model + np.linalg.solve(curvature, pull).clip(-1, 1)
        excess = 5 * square / (4 + square) - 1
        excess[(self.scale <= self.floor) & (excess < 0)] = 0
        pull = traits.T @ (direct * excess) - ridge @ (self.scale_model * [0, 1, 1])
        step = np.linalg.solve(1.2 * (traits.T * direct) @ traits + ridge, pull)
        self.scale_model = self.scale_model + step.clip(-0.4, 0.4)

    def settle(self, errors: np.ndarray) -> None:
        """Learn p and σ from a layout that stays as it is."""
        for _ in range(8):
            self.learn(errors)

    def weights(self, errors: np.ndarray) -> np.ndarray:
        """[reading], of the squared errors whose half sum has the gradient of the loss."""
        return self.share * self.judge(errors)[1] * 5 / (4 * self.scale**2 + errors**2)

    def jacobian(self, points: np.ndarray, setup: np.ndarray, free: np.ndarray) -> sparse.csr_array:
        """[reading, 2 · sample + unknown]: `errors` by the flattened points, then by the set-up.

        A kind of unknown that the mask `free` [unknown] has for no receiver is left at 0.
        """
        slopes = self.slopes(self.sights(points[self.sample], setup, self.receivers), setup)
        entries: list[tuple[np.ndarray, np.ndarray | float]] = [
            (2 * self.sample, sum(slope.x for slope in slopes)),
            (2 * self.sample + 1, sum(slope.y for slope in slopes)),
        ]
        for slope, receiver in zip(slopes, self.receivers.T, strict=True):
            for name, value in {
                "x": -slope.x,
                "y": -slope.y,
                "lift": slope.drop,
                "height": -slope.drop,
                **slope.unknowns,
            }.items():
                index = self.installation.index(name)
                if free[index].any():
                    entries.append((points.size + (index[receiver] if len(index) > 1 else index), value))
        columns, values = np.empty((len(self), len(entries)), np.int32), np.empty((len(self), len(entries)))
        for place, (column, value) in enumerate(entries):
            columns[:, place], values[:, place] = column, value
        starts = np.arange(len(self) + 1, dtype=np.int32) * len(entries)
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), shape=(len(self), points.size + len(setup))
        )

    def commonest(self, values: np.ndarray) -> float:
        """The mode of `values`, on the circle of one `period`."""
        probes = values[:: len(values) // 200 + 1]
        gaps = np.abs(self.wrap(probes[:, None] - probes))
        return float(probes[np.quantile(gaps, 0.35, axis=1).argmin()]) if len(probes) else 0.0

    def _density(self, values: np.ndarray) -> np.ndarray:
        """At each of `values`, from the span of the tenth of them that lie around it."""
        ordered = np.sort(values % self.period)
        circle = np.concatenate([ordered - self.period, ordered, ordered + self.period])
        reach = min(max(len(values) // 20, 3), len(values))
        place = np.searchsorted(ordered, values % self.period) + len(values)
        value = circle[place]
        # At the edge of a cluster the span to one side is empty, and says nothing of the cluster.
        width = np.minimum(circle[place + reach] - value, value - circle[place - reach])
        width = np.minimum((circle[place + reach] - circle[place - reach]) / 2, 2 * width + self.floor)
        return (
            reach / len(values) / np.maximum(width, self.floor * 2 * reach / len(values) / STUDENT_PEAK / 2)
        )
