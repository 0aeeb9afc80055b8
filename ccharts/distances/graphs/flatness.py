"""How well dissimilarities fit a plane: a way to judge them without positions."""

import torch
from torch import Tensor

ITERATIONS = 40


def planar_stress(distances: Tensor) -> float:
    """Σ (D − ‖z − z'‖)² / D over Σ D for a good planar layout z of `distances` [S, S]; 0 is a perfect fit.

    The layout starts from classical scaling and is improved by majorisation (SMACOF).
    """
    distances = distances.double().cpu()
    if len(distances) < 3 or not distances.any():
        return 0.0
    distances = distances / distances.mean()
    centring = torch.eye(len(distances), dtype=torch.float64) - 1 / len(distances)
    values, vectors = torch.linalg.eigh(centring @ distances.square() @ centring / -2)
    points = vectors[:, -2:] * values[-2:].clamp_min(0).sqrt()
    # The floor keeps a pair of near-duplicates from outweighing the rest.
    weights = torch.where(distances > 0, 1 / distances.clamp_min(0.01), 0.0)
    solve = torch.linalg.pinv(torch.diag(weights.sum(1)) - weights, hermitian=True)
    for _ in range(ITERATIONS):
        pull = weights * distances / torch.cdist(points, points).clamp_min(1e-6)
        points = solve @ (pull.sum(1, keepdim=True) * points - pull @ points)
    return float((weights * (distances - torch.cdist(points, points)).square()).sum() / distances.sum())
