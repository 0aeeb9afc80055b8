"""Geodesics for more samples than a graph can hold."""

from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from ccharts.distances.interpolation import nearest_weights
from ccharts.distances.pairs import BLOCK_ROWS, Pairwise

ANCHORS = 6

ROUNDING = 1e-5
"""Squared distances under this share of the samples' spread are what float32 leaves of an exact zero."""


class LandmarkPairwise(Pairwise):
    """Takes each sample for a weighted mean of its nearest landmarks, whose geodesics G are known.

    With weights w and w', D² = wᵀG²w' − ½ wᵀG²w − ½ w'ᵀG²w'. Were G Euclidean, this would be the exact
    distance between the two means; unlike a path through the landmarks, it adds no detour.

    Args:
        direct: the dissimilarities by which the nearest landmarks are found.
        size: the number of samples N.
        landmarks: [M] sample indices, M > 1.
        geodesics: [M, M], on the device of `landmarks`.
    """

    def __init__(self, direct: Pairwise, size: int, landmarks: Tensor, geodesics: Tensor) -> None:
        self.unit = float(geodesics.max())
        self.squared = (geodesics / self.unit).square_()
        count = min(ANCHORS, len(landmarks) - 1)
        self.anchors = landmarks.new_empty(size, count)
        self.weights = geodesics.new_empty(size, count)
        self.spread = geodesics.new_empty(size)
        to_landmarks = direct.against(landmarks)
        for rows in torch.arange(size, device=landmarks.device).split(BLOCK_ROWS):
            anchors, weights = nearest_weights(to_landmarks(rows), count)
            among_anchors = self.squared[anchors[:, :, None], anchors[:, None, :]]
            self.anchors[rows], self.weights[rows] = anchors, weights
            self.spread[rows] = (weights[:, :, None] * among_anchors * weights[:, None, :]).sum((1, 2)) / 2

    def _mean(self, table: Tensor, samples: Tensor) -> Tensor:
        """The weighted mean of the rows of `table` [M, ·] for each of `samples` [S]: [S, ·]."""
        return embedding_bag(
            self.anchors[samples], table, per_sample_weights=self.weights[samples], mode="sum"
        )

    def block(self, rows: Tensor, columns: Tensor) -> Tensor:
        if len(columns) > len(rows):
            return self.block(columns, rows).T.contiguous()
        mixed = self._mean(self._mean(self.squared, columns).T.contiguous(), rows)
        spread = self.spread[rows][:, None] + self.spread[columns]
        # Geodesics are not quite Euclidean, so the difference can be negative, and 0 would mean a duplicate.
        squared = (mixed - spread).abs_()
        return squared.masked_fill_(squared <= ROUNDING * spread, 0).sqrt_().mul_(self.unit)

    def to(self, device: torch.device) -> Self:
        self.squared, self.anchors, self.weights, self.spread = (
            values.to(device) for values in (self.squared, self.anchors, self.weights, self.spread)
        )
        return self
