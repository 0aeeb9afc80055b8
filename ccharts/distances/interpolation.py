"""Expressing a sample as a weighted mean of its nearest neighbours."""

import torch
from torch import Tensor

NEIGHBOURS = 12


def nearest_weights(distances: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The `count` nearest columns of `distances` [batch, N > count], and weights of unit sum: both [batch, count].

    The weights are (1/d − 1/R)², where R is the distance to the first neighbour left out (Franke and Little).
    They change continuously, and a sample at distance 0 takes all the weight.
    """
    nearest, columns = distances.topk(count + 1, largest=False)
    relative = (nearest[:, :-1] / nearest[:, -1:].clamp_min(1e-30)).clamp_min(1e-9)
    # The floor shares the weight evenly where all neighbours are equally far.
    weights = (1 / relative - 1).square() + 1e-12
    return columns[:, :-1], weights / weights.sum(1, keepdim=True)


def interpolate(distances: Tensor, chart: Tensor) -> Tensor:
    """Place new samples from their `distances` [batch, N] to the samples of `chart` [N, D] → [batch, D]."""
    columns, weights = nearest_weights(distances, min(NEIGHBOURS, len(chart) - 1))
    return torch.einsum("bk,bkd->bd", weights, chart[columns])
