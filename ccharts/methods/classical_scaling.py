"""Classical multidimensional scaling: what PCA is when there are only dissimilarities."""

import torch
from torch import Tensor

from ccharts.distances.pairwise import Pairwise

BLOCK = 4096


def classical_scaling(pairs: Pairwise, samples: Tensor, landmarks: Tensor, chart_dim: int) -> Tensor:
    """Lay out `samples` [N] from their dissimilarities to `landmarks` [L]: centred float32 [N, chart_dim].

    The landmarks are scaled exactly and the rest triangulated (de Silva and Tenenbaum's landmark MDS).
    """
    squared = pairs.block(landmarks, landmarks).double().square()
    column_mean = squared.mean(0)
    values, vectors = torch.linalg.eigh((column_mean + column_mean[:, None] - squared - squared.mean()) / 2)
    values, vectors = values.flip(0)[:chart_dim], vectors.flip(1)[:, :chart_dim]
    triangulation = vectors * torch.where(values > 1e-9 * values[0], values.rsqrt(), 0.0) / 2
    chart = torch.cat(
        [
            (column_mean - pairs.block(rows, landmarks).double().square()) @ triangulation
            for rows in samples.split(BLOCK)
        ]
    )
    return torch.nn.functional.pad(chart - chart.mean(0), (0, chart_dim - chart.shape[1])).float()
