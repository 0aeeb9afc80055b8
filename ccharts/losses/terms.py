"""The terms that a network method adds up to its loss.

A term is any callable from a `Step` to a scalar. It must not wait for the device: no `.item()`, no branch on a
value. Add one of your own to a method with `method.add_term(term)`:

    method.add_term(lambda step: 0.01 * step.points.square().sum(1).mean())
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from ccharts.distances.pairs import Pairwise
from ccharts.losses.sampled_stress import sampled_stress
from ccharts.losses.temporal import temporal_penalty
from ccharts.losses.triplet import triplet_loss


@dataclass(frozen=True)
class Step:
    """What a term sees of one training step.

    Attributes:
        index: [batch], the samples. A method that draws companions for them lays the groups end to end.
        inputs: [batch, input], what the encoder was given.
        points: [batch, at least D'], float32, what it gave, before the chart is centred and scaled.
        encode: the encoder, for further inputs.
        number: of the step, counted from 0 over all epochs.
        progress: the share of all steps that is done.
        epoch_progress: the share of all epochs that is done.
    """

    index: Tensor
    inputs: Tensor
    points: Tensor
    encode: Callable[[Tensor], Tensor]
    number: int
    progress: float
    epoch_progress: float


LossTerm = Callable[[Step], Tensor | float]


@dataclass
class Stress:
    """`sampled_stress` in multiples of `unit`, over the pairs of the first of the batch's `groups`."""

    pairs: Pairwise
    unit: Tensor
    weight_exponent: float
    groups: int = 1

    def __call__(self, step: Step) -> Tensor:
        index, points = step.index.chunk(self.groups)[0], step.points.chunk(self.groups)[0]
        return sampled_stress(points, self.pairs.block(index, index) / self.unit, self.weight_exponent)


@dataclass
class Guide:
    """Mean of ‖z − target‖² for `targets` [sample, D'], until the share `until` of the epochs is done."""

    targets: Tensor
    until: float = torch.inf
    groups: int = 1

    def __call__(self, step: Step) -> Tensor | float:
        if step.epoch_progress >= self.until:
            return 0.0
        index, points = step.index.chunk(self.groups)[0], step.points.chunk(self.groups)[0]
        return (points - self.targets[index]).square().sum(1).mean()


@dataclass
class ShortSteps:
    """2 · mean of α ‖z − z_next‖², for a batch of samples and their successors. `alpha` is [sample]."""

    alpha: Tensor

    def __call__(self, step: Step) -> Tensor:
        index, (points, following) = step.index.chunk(2)[0], step.points.chunk(2)
        return 2 * temporal_penalty(points, following, self.alpha[index]) / len(index)


@dataclass
class Triplets:
    """`triplet_loss` for a batch of anchors, near and far samples; with spare coordinates before `squeezed`."""

    chart_dim: int
    squeezed: float

    def __call__(self, step: Step) -> Tensor:
        points = step.points if step.progress < self.squeezed else step.points[:, : self.chart_dim]
        anchors, near, far = points.chunk(3)
        return triplet_loss(anchors, near, far)


@dataclass
class Squeeze:
    """The mean square of the spare coordinates, under a weight that grows from `start` to `end` by `until`."""

    chart_dim: int
    start: float
    end: float
    until: float

    def __call__(self, step: Step) -> Tensor | float:
        done = step.progress / self.until
        if done >= 1:
            return 0.0
        return (
            self.start ** (1 - done)
            * self.end**done
            * step.points[:, self.chart_dim :].square().sum(1).mean()
        )


@dataclass
class Reconstruction:
    """½ mean of ‖input − decoder(z)‖²."""

    decoder: nn.Module

    def __call__(self, step: Step) -> Tensor:
        error = mse_loss(self.decoder(step.points).float(), step.inputs, reduction="sum")
        return error / (2 * len(step.inputs))


@dataclass
class FadingPull:
    """½ `weight` · mean of ‖z − input · `projection`‖², fading to nothing at the share `until` of the steps."""

    projection: Tensor
    weight: float
    until: float

    def __call__(self, step: Step) -> Tensor | float:
        left = 1 - step.progress / self.until
        if left <= 0:
            return 0.0
        return self.weight * left / 2 * (step.points - step.inputs @ self.projection).square().sum(1).mean()


@dataclass
class WeightDecay:
    """½ β ‖W‖² of one layer."""

    layer: nn.Linear
    beta: float

    def __call__(self, step: Step) -> Tensor:
        return self.beta / 2 * self.layer.weight.square().sum()


@dataclass
class Rehearsal:
    """Holds remembered `inputs` [kept, input] at their `targets` [kept, D'], relative to the targets' variance."""

    inputs: Tensor
    targets: Tensor
    weight: float
    batch_size: int

    def __call__(self, step: Step) -> Tensor:
        # Every n-th sample, from another start in each step: even, and the same after resuming.
        stride = -(-len(self.inputs) // self.batch_size)
        chosen = slice(step.number % stride, None, stride)
        points = step.encode(self.inputs[chosen])[:, : self.targets.shape[1]]
        return (
            self.weight * (points - self.targets[chosen]).square().sum(1).mean() / self.targets.var(0).sum()
        )


@dataclass
class Follow:
    """Mean of √(‖z − target‖² + softness²) for `targets` [sample, D']: the error, which outliers do not rule."""

    targets: Tensor
    softness: float

    def __call__(self, step: Step) -> Tensor:
        return ((step.points - self.targets[step.index]).square().sum(1) + self.softness**2).sqrt().mean()
