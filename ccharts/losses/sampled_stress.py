"""Sammon's stress within a batch: the loss of the Siamese network."""

import torch
from torch import Tensor

NEAR = 0.05
"""In units of the mean dissimilarity. Pairs nearer than this all weigh alike."""


def sampled_stress(chart: Tensor, distances: Tensor, weight_exponent: float = 1.0) -> Tensor:
    """The mean over all pairs n ≠ ℓ of (D − ‖z_n − z_ℓ‖)² / max(D, 0.05)^weight_exponent.

    Without the floor, the rare batch that holds a very near pair would throw the network off.

    Args:
        chart: [batch, D'], float32.
        distances: [batch, batch], in units of their mean over the data set, with a zero diagonal.
    """
    # Differences rather than a matrix product: exact for near points, and untouched by mixed precision.
    squared = torch.stack([(axis[:, None] - axis).square() for axis in chart.unbind(1)]).sum(0)
    # The clamp gives coinciding points a zero gradient in place of NaN.
    misfit = squared.clamp_min(1e-20).sqrt() - distances
    weights = distances.clamp_min(NEAR) ** -weight_exponent
    return (weights * misfit.square()).sum() / max(len(chart) * (len(chart) - 1), 1)
