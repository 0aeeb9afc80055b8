"""The penalty that makes Sammon's mapping SM+."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from ccharts.core.errors import UserError, check_number
from ccharts.data.tracks import Steps

Alpha = float | Sequence[float] | Mapping[int, float]
"""One α for all tracks, one per track in ascending order of their numbers, or a mapping from number to α."""


def temporal_penalty(before: Tensor, after: Tensor, weights: Tensor) -> Tensor:
    """Σ weight · ‖z − z'‖² over the steps from `before` to `after`, both [step, D]; `weights` is [step]."""
    return (weights * (before - after).square().sum(1)).sum()


def check_alpha(alpha: Alpha) -> None:
    values = alpha.values() if isinstance(alpha, Mapping) else alpha
    for value in values if np.iterable(values) and not isinstance(values, str) else [values]:
        check_number("method.alpha", value, 0)


def check_smoothness(alpha: Alpha, steps: Steps) -> bool:
    """Whether `alpha` asks for any smoothness. If so, `steps` must be able to take it."""
    if not np.any(list(alpha.values()) if isinstance(alpha, Mapping) else alpha):
        return False
    if not len(steps.start):
        raise UserError(
            "method.alpha needs samples that follow one another: give time or track, or set it to 0."
        )
    step_weights(alpha, steps)
    return True


def step_weights(alpha: Alpha, steps: Steps) -> Tensor:
    """The α of each step's track: float32 [step]."""
    tracks, track_of_step = np.unique(steps.track, return_inverse=True)
    if isinstance(alpha, Mapping):
        by_number = {str(number): value for number, value in alpha.items()}
        alpha = [by_number[str(track)] for track in tracks if str(track) in by_number]
    if np.ndim(alpha) == 0:
        return torch.full((len(track_of_step),), float(np.asarray(alpha)))
    if np.size(alpha) != len(tracks):
        listed = ", ".join(map(str, tracks[:10])) + (", …" if len(tracks) > 10 else "")
        raise UserError(
            f"method.alpha covers {np.size(alpha)} of the data's {len(tracks)} track(s) ({listed}); "
            "give one value for all, or one for each."
        )
    return torch.tensor(alpha, dtype=torch.float32)[torch.from_numpy(track_of_step)]
