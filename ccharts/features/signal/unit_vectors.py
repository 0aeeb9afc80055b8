"""Complex vectors [..., entry, 2] of which only the direction counts, in real arithmetic."""

import torch
from torch import Tensor

from ccharts.features.signal.real_arithmetic import TINY, power


def normalise(vectors: Tensor) -> Tensor:
    """Scale [..., entry, 2] to unit norm; a zero vector stays zero."""
    return vectors * power(vectors).sum(-1).clamp_min(TINY).rsqrt()[..., None, None]


def times_j(values: Tensor) -> Tensor:
    """j · values, for [..., 2]."""
    return torch.stack([-values[..., 1], values[..., 0]], -1)


def squared_overlaps(first: Tensor, second: Tensor) -> Tensor:
    """|uᴴv|² between the vectors [R, entry, 2] and [C, entry, 2] → [R, C]."""
    columns = second.flatten(1).T
    return (first.flatten(1) @ columns).square_() + (times_j(first).flatten(1) @ columns).square_()


def merge_snapshots(vectors: Tensor) -> Tensor:
    """Sum [batch, snapshot, group, entry, 2] over the snapshots, each turned to the phase of the first.

    Gives [batch, group, entry, 2] at an arbitrary scale.
    """
    if vectors.shape[1] == 1:
        return vectors[:, 0]
    reference, turned = normalise(vectors[:, :1]), times_j(vectors)
    real, imaginary = ((part * reference).sum((-1, -2), keepdim=True) for part in (vectors, turned))
    length = (real.square() + imaginary.square()).clamp_min(TINY).sqrt()
    return (vectors * (real / length) + turned * (imaginary / length)).sum(1)
