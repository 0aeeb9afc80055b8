"""The leading principal components of the features, without forming their covariance."""

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, eigsh
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features
from ccharts.methods.base import check_spread

STORED_ENTRIES = 2**26
"""The components come from as many samples as fit in this many numbers."""

DENSE_LIMIT = 256
"""Up to this many features, the whole covariance is quicker than Lanczos iterations."""


def project(compact: Tensor, directions: Tensor, rank_one: bool) -> Tensor:
    """F V for features F given as `Features.compact` [N, ·] and V [feature, D] → [N, D]."""
    if not rank_one:
        return compact @ directions
    size = compact.shape[1]
    # ⟨a aᵀ, V⟩ = aᵀ V a
    return ((compact @ directions.reshape(size, -1)).unflatten(1, (size, -1)) * compact[:, :, None]).sum(1)


def _combine(compact: Tensor, weights: Tensor, rank_one: bool) -> Tensor:
    """Fᵀ U for U [N, D] → [feature, D]."""
    if not rank_one:
        return compact.T @ weights
    return (compact.T @ (compact[:, :, None] * weights[:, None, :]).flatten(1)).reshape(-1, weights.shape[1])


def principal_components(
    dataset: CsiDataset, features: Features, count: int, limit: int | None = None
) -> tuple[Tensor, Tensor, Tensor]:
    """The features' mean [feature], their directions [feature, count] and the share of variance left over.

    Each direction's largest entry is positive. Directions beyond the number of features are zero. At most
    `limit` samples are used.
    """
    width = features.compact(dataset.take(torch.arange(1))).shape[1]
    compact = dataset.map(
        features.compact, dataset.spread(max(min(STORED_ENTRIES // width, limit or len(dataset)), count + 1))
    )
    rank_one, samples = features.rank_one, len(compact)
    if rank_one:
        compact = compact.double()
        mean = (compact.T @ compact).flatten() / samples
        variance = compact.square().sum(1).square().mean() - mean.square().sum()
    else:
        mean = compact.mean(0)
        variance = compact.sub_(mean).square().sum() / samples
    check_spread(variance, mean)

    def covariance_times(vectors: np.ndarray) -> np.ndarray:
        scores = project(compact, torch.from_numpy(vectors.reshape(len(mean), -1)).to(compact), rank_one)
        return (_combine(compact, scores - scores.mean(0), rank_one) / samples).double().cpu().numpy()

    size = len(mean)
    if size <= max(DENSE_LIMIT, 2 * count) and (not rank_one or size <= 2 * count):
        values, vectors = np.linalg.eigh(covariance_times(np.eye(size)))
    else:
        operator = LinearOperator((size, size), matvec=covariance_times, dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(operator, k=count, which="LA", v0=start, tol=1e-6)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(0), np.arange(vectors.shape[1])])
    directions = torch.from_numpy(np.pad(vectors, [(0, 0), (0, count - vectors.shape[1])]))
    return mean.float(), directions.float().to(mean.device), (1 - values.sum() / variance).float()
