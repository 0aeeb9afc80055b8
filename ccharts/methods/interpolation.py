"""The out-of-sample extension for charts that are only a table of points."""

import torch
from torch import Tensor

NEIGHBOURS = 12


def interpolate(distances: Tensor, chart: Tensor) -> Tensor:
    """Place new samples from their `distances` [batch, N] to the samples of `chart` [N, D] → [batch, D].

    Each lands on the mean of its nearest neighbours' points with weights (1/d − 1/R)², where R is the
    distance to the first neighbour left out (Franke and Little). The map is continuous, and a training
    sample lands on its own point.
    """
    nearest, index = distances.topk(min(NEIGHBOURS + 1, len(chart)), largest=False)
    relative = (nearest.double() / nearest[:, -1:].double().clamp_min(1e-300)).clamp_min(1e-9)
    # The floor shares the weight evenly where all neighbours are equally far.
    weights = (1 / relative[:, :-1] - 1).square() + 1e-12
    return torch.einsum("bk,bkd->bd", (weights / weights.sum(1, keepdim=True)).float(), chart[index[:, :-1]])
