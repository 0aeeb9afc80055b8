"""Delays of the first path: as they are, and as differences that a common clock error drops out of."""

import numpy as np

from ccharts.geometry.evidence.base import Evidence, Sight, Slopes
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links

COMPARED = 5
"""Differences are taken among this many of a sample's best links, so that their number stays bounded."""


def _error_scales(installation: Installation, links: Links) -> dict[str, float]:
    scale = float(np.fmax(0.3 * installation.length, links.resolution))
    return {"period": links.delay_period, "scale": scale, "floor": 0.02 * links.resolution}


def _distance_slopes(sight: Sight, stretch: np.ndarray, sign: float, *offsets: str) -> Slopes:
    x, y, drop, distance = sight
    factor = sign * stretch / distance
    unknowns = {"stretch": sign * distance, **dict.fromkeys(offsets, sign)}
    return Slopes(factor * x, factor * y, factor * drop, unknowns)


class TrueDelays(Evidence):
    """delay = stretch · distance + the receiver's delay + common_delay. Jitter of the clock widens σ."""

    name = "true delays"
    unit = "m"
    blocked_is_late = True

    def __init__(self, installation: Installation, links: Links) -> None:
        sample, receiver = np.nonzero(np.isfinite(links.delay))
        value = links.delay[sample, receiver]
        super().__init__(
            installation, links, sample, receiver[:, None], value, **_error_scales(installation, links)
        )

    def predict(self, sights: list[Sight], setup: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        get = self.installation.get
        fixed = get(setup, "delay")[receivers[:, 0]] + get(setup, "common_delay")
        return get(setup, "stretch") * sights[0].distance + fixed

    def slopes(self, sights: list[Sight], setup: np.ndarray) -> list[Slopes]:
        return [
            _distance_slopes(sights[0], self.installation.get(setup, "stretch"), 1.0, "delay", "common_delay")
        ]

    def calibrate(self, points: np.ndarray, setup: np.ndarray) -> None:
        setup[self.installation.index("common_delay")] -= self.commonest(self.errors(points, setup))


class DelayDifferences(Evidence):
    """The difference of two receivers' delays is that of their distances plus that of their fixed delays."""

    name = "differences of delay"
    unit = "m"

    def __init__(self, installation: Installation, links: Links) -> None:
        quality = np.where(np.isfinite(links.delay), links.traits.sum(-1), -np.inf)
        best = np.sort(np.argsort(-quality, axis=1, kind="stable")[:, :COMPARED], axis=1)
        pairs = best[:, np.stack(np.triu_indices(best.shape[1], 1), axis=1)]
        delays = links.delay[np.arange(len(pairs))[:, None, None], pairs]
        sample, pair = np.nonzero(np.isfinite(delays).all(-1))
        value = delays[sample, pair, 0] - delays[sample, pair, 1]
        super().__init__(
            installation, links, sample, pairs[sample, pair], value, **_error_scales(installation, links)
        )
        # The pairs of n links hold n − 1 independent differences.
        self.share = 2 / np.minimum(np.isfinite(links.delay).sum(1), COMPARED)[sample]

    def predict(self, sights: list[Sight], setup: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        fixed = self.installation.get(setup, "delay")[receivers]
        stretch = self.installation.get(setup, "stretch")
        return stretch * (sights[0].distance - sights[1].distance) + fixed[:, 0] - fixed[:, 1]

    def slopes(self, sights: list[Sight], setup: np.ndarray) -> list[Slopes]:
        stretch = self.installation.get(setup, "stretch")
        return [
            _distance_slopes(sight, stretch, sign, "delay")
            for sight, sign in zip(sights, (1, -1), strict=True)
        ]

    def calibrate(self, points: np.ndarray, setup: np.ndarray) -> None:
        count, errors, share = self.installation.count, self.errors(points, setup), self.direct_share
        phasors = np.zeros(count * count, complex)
        for channel in np.unique(self.channel):
            own = self.channel == channel
            likely = own & (share >= np.median(share[own]))
            phasors[channel] = share[own].sum() * np.exp(
                -2j * np.pi * self.commonest(errors[likely]) / self.period
            )
        # Delays lie on a circle, where the offsets that best explain all pairs are a leading eigenvector.
        leading = np.linalg.eigh(phasors.reshape(count, count), UPLO="U")[1][:, -1]
        delays = np.angle(leading * leading.sum().conj()) / (2 * np.pi) * self.period
        setup[self.installation.index("delay")] += delays - np.median(delays)
