"""Relative distance from received power, trusted only as far as the CSI itself suggests."""

from typing import Self

import torch
from torch import Tensor

from ccharts.fitted import FittedModule

CELL_SPREAD = 0.35
"""Standard deviation of range over mean range for users spread evenly over a sector: 1/√8."""

SHADOWED_TRUST = 0.4
"""Share of the variance of the level that is put down to distance, where there is multipath."""

CLEAR_TRUST = 0.7
"""The same for a single plane wave. It stays under 1 as antenna patterns and shadowing leave no trace."""

CLEAR_MULTIPATH = 0.1
"""The share of power outside the strongest plane wave at which trust has fallen to `SHADOWED_TRUST`."""

USEFUL_CUES = 0.2
"""Cues count if they explain this share of the level's variance. Less can be a side effect of shadowing."""

SAMPLES_PER_TERM = 20
OUTLIER = 3.5
TINY = 1e-30


def spectrum_powers(spectrum: Tensor, antennas: int) -> Tensor:
    """[batch, array, row beam, column beam] → [batch, array, 2]: all power, and that of the strongest wave."""
    return torch.stack([spectrum.mean((-1, -2)), spectrum.amax((-1, -2)) / antennas], -1)


def noise_and_multipath(powers: Tensor) -> tuple[Tensor, Tensor]:
    """Split what the strongest wave leaves over into noise, which is constant, and a share of the signal.

    A line through the weakest and the strongest quarter of `spectrum_powers` [sample, array, 2] gives both,
    each as [array].
    """
    total = powers[..., 0].where(powers[..., 0] > 0, torch.nan)
    points = torch.stack([total, total - powers[..., 1]])
    weak = points.where(total <= total.nanquantile(0.25, 0), torch.nan).nanmedian(1).values
    strong = points.where(total >= total.nanquantile(0.75, 0), torch.nan).nanmedian(1).values
    share = ((strong[1] - weak[1]) / (strong[0] - weak[0])).nan_to_num(0).clamp(0, 0.99)
    return ((weak[1] - share * weak[0]) / (1 - share)).nan_to_num(0).clamp_min(0), share


def received_level(spectrum: Tensor, noise: Tensor) -> Tensor:
    """[batch, array]: ln of the mean over the beams of (S − noise)₊, for `noise` [array]."""
    above = (spectrum - noise[:, None, None]).clamp_min(0).mean((-1, -2))
    # The floor keeps a link that is lost in the noise from looking arbitrarily far.
    return (above + 0.01 * noise + TINY).log()


def centre_and_spread(values: Tensor, heard: Tensor) -> tuple[Tensor, Tensor]:
    """Mean and standard deviation of [sample, ...] over the samples where the mask `heard` is set."""
    values = values.where(heard, torch.nan)
    centre = values.nanmean(0).nan_to_num(0)
    return centre, (values - centre).square().nanmean(0).sqrt().nan_to_num(0).clamp_min(1e-3)


def standardised(values: Tensor, centre: Tensor, spread: Tensor) -> Tensor:
    return ((values - centre) / spread).clamp(-OUTLIER, OUTLIER)


class Ranging(FittedModule):
    """ln(range / typical range) = −t · min(σ/2, `CELL_SPREAD`) · z, for each array.

    z is the standardised level (ln power) and σ its spread. Power falls at least as 1/range², so ranges
    cannot spread by more than σ/2: under power control they collapse to one. The trust t is the share of the
    level's variance that distance is taken to cause; the rest would only scatter true neighbours.

    Cues that depend on geometry alone (time of flight, elevation) know no shadowing. Where a cubic in them
    predicts z, the prediction is trusted in full, and the residual only with the trust that is left.
    """

    centre: Tensor
    spread: Tensor
    weights: Tensor

    def __init__(self) -> None:
        super().__init__()
        for name in ("centre", "spread", "weights"):
            self.register_buffer(name, torch.empty(0))

    def fit(self, observed: Tensor, heard: Tensor, multipath: Tensor, trust: float | None = None) -> Self:
        """
        Args:
            observed: [sample, array, 1 + cue]: the level, then any cues.
            heard: [sample, array], whether anything was received.
            multipath: [array], the share of the signal outside the strongest plane wave.
            trust: t, between 0 and 1; judged from `multipath` by default.
        """
        self.centre, self.spread = centre_and_spread(observed, heard[..., None])
        terms = self._terms(observed)
        clear = (1 - multipath / CLEAR_MULTIPATH).clamp(0, 1)
        judged = SHADOWED_TRUST + (CLEAR_TRUST - SHADOWED_TRUST) * clear
        weights = [
            self._weigh(terms[heard[:, array], array], float(judged[array]) if trust is None else trust)
            for array in range(heard.shape[1])
        ]
        self.weights = -torch.stack(weights) * (self.spread[:, :1] / 2).clamp_max(CELL_SPREAD)
        return self

    def forward(self, observed: Tensor) -> Tensor:
        """[batch, array, 1 + cue] → [batch, array]."""
        return (self._terms(observed) * self.weights).sum(-1)

    def _terms(self, observed: Tensor) -> Tensor:
        scores = standardised(observed, self.centre, self.spread)
        return cubic_terms(scores)

    @staticmethod
    def _weigh(terms: Tensor, trust: float) -> Tensor:
        """The weights [term] of the best linear guess at the path loss, in units of its own spread."""
        coefficients, explained = predict_level(terms)
        if explained < USEFUL_CUES:
            coefficients, explained = torch.zeros_like(coefficients), 0.0
        left = max(trust - explained, 0) / max(1 - explained, TINY)
        weights = torch.cat([terms.new_full((1,), left), (1 - left) * coefficients])
        variance = explained + left**2 * (1 - explained)
        return weights * variance**0.5 / max(trust, explained, TINY)


def cubic_terms(scores: Tensor) -> Tensor:
    """[..., 1 + cue] → [..., term]: the level, a constant, and the first three powers of each cue."""
    level = scores[..., :1]
    powers = [
        scores[..., cue : cue + 1] ** order for cue in range(1, scores.shape[-1]) for order in (1, 2, 3)
    ]
    return torch.cat([level, torch.ones_like(level), *powers], -1)


def predict_level(terms: Tensor) -> tuple[Tensor, float]:
    """Least-squares coefficients of the level on the other `cubic_terms` [sample, term], and their R²."""
    level, basis = terms[:, 0].double(), terms[:, 1:].double()
    if len(terms) < SAMPLES_PER_TERM * basis.shape[1]:
        return torch.zeros_like(terms[:, 1:].sum(0)), 0.0
    coefficients = torch.linalg.pinv(basis.T @ basis, rtol=1e-8, hermitian=True) @ (basis.T @ level)
    return coefficients.float(), float((basis @ coefficients).var() / level.var().clamp_min(TINY))
