"""An embedding that keeps what stays the same for a moment, and drops the rest of the features."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, gelu

from ccharts.core.fitted_module import FittedModule
from ccharts.data.stretches import Stretches

# All tuned on ray-traced walks.
WIDTH = 256
DIMENSIONS = 24
BATCH = 256
LEARNING_RATE = 5e-3
WARM_UP_STEPS = 20
NEAR_TICKS = 3

JITTER = 0.5
"""Noise on the inputs, relative to their spread. Without it the network learns each track by heart, and no
longer sees where two of them cross."""


class TimeEmbedding(FittedModule):
    """A two-layer network trained by InfoNCE over −‖e − e'‖², to pick a sample's near future out of a batch.

    Until it is fitted it passes its input on unchanged.
    """

    PARTS = ("mean", "first", "first_bias", "second")

    mean: Tensor
    first: Tensor
    first_bias: Tensor
    second: Tensor

    def __init__(self) -> None:
        super().__init__()
        for name in self.PARTS:
            self.register_buffer(name, torch.empty(0))

    def fit(self, features: Tensor, stretches: Stretches, tick: float, steps: int, seed: int) -> None:
        """Learn from `features` [sample, feature]. It runs on the CPU, so that all ranks get the same result."""
        generator, values = torch.Generator().manual_seed(seed), features.cpu()
        mean = values.mean(0)
        spread = (values - mean).square().mean().sqrt().clamp_min(1e-30)

        def layer(inputs: int, *shape: int) -> Tensor:
            return ((2 * torch.rand(shape, generator=generator) - 1) / inputs**0.5).requires_grad_()

        size, batch = values.shape[1], min(BATCH, max(len(stretches.samples) // 4, 2))
        first, bias, second = layer(size, size, WIDTH), layer(size, WIDTH), layer(WIDTH, WIDTH, DIMENSIONS)
        optimizer = torch.optim.Adam([first, bias, second], fused=True)
        # Drawing noise costs as much as a step, so each step takes another window of one draw.
        noise = JITTER * torch.randn(16 * BATCH, size, generator=generator) - mean / spread
        windows = torch.randint(14 * BATCH, (steps,), generator=generator).tolist()
        partner = torch.arange(batch)
        with torch.enable_grad(), torch.autocast("cpu", enabled=False):
            for step, pairs in enumerate(
                _near_pairs(values, stretches, NEAR_TICKS * tick, (steps, batch), seed)
            ):
                optimizer.param_groups[0]["lr"] = (
                    LEARNING_RATE * min((step + 1) / WARM_UP_STEPS, 1) * (1 - step / steps)
                )
                inputs = torch.addcdiv(noise[windows[step] :][: 2 * batch], values[pairs], spread)
                now, later = (gelu(torch.addmm(bias, inputs, first)) @ second).chunk(2)
                loss = cross_entropy(torch.addmm(-later.square().sum(1), now, later.T, alpha=2), partner)
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
        for name, value in zip(self.PARTS, (mean, first / spread, bias, second), strict=True):
            setattr(self, name, value.detach().to(features.device))

    def forward(self, features: Tensor) -> Tensor:
        """[batch, feature] → [batch, dimension]."""
        if not self.first.numel():
            return features
        return gelu((features - self.mean) @ self.first + self.first_bias) @ self.second


def _near_pairs(
    values: Tensor, stretches: Stretches, seconds: float, shape: tuple[int, int], seed: int
) -> Tensor:
    """[step, 2 · batch]: samples, then for each a later one of its stretch, at most `seconds` away or the next."""
    generator = np.random.default_rng(seed)
    _, last = stretches.windows(seconds + stretches.typical_step * 0.75)
    now = generator.choice(len(last), shape, p=_by_movement(values, stretches, last))
    later = generator.integers(now + 1, last[now] + 1)
    return torch.from_numpy(stretches.samples[np.concatenate([now, later], 1)])


def _by_movement(values: Tensor, stretches: Stretches, last: np.ndarray) -> np.ndarray:
    """[place] chances of being drawn: none at the end of a stretch, and little in a pause, which teaches nothing."""
    has_future = last > np.arange(len(last))
    further = stretches.samples[last[last]]
    change = (values[stretches.samples] - values[further]).norm(dim=1).numpy().astype(np.float64)
    ceiling = max(np.square(change).sum() / max(change.sum(), 1e-30), 1e-30)
    chances = np.minimum(change / ceiling, 1) ** 2 * has_future + 1e-3 * has_future
    return chances / chances.sum()
