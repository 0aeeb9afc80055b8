"""The triplet loss."""

import torch
from torch import Tensor


def triplet_loss(anchors: Tensor, near: Tensor, far: Tensor, margin: float = 1.0) -> Tensor:
    """The mean of max(0, ‖z_a − z_near‖ − ‖z_a − z_far‖ + margin) over every anchor and every far point.

    Args:
        anchors: [batch, D'].
        near: [batch, D'], one point for each anchor.
        far: [other, D'], shared by all anchors.
    """
    to_near = torch.linalg.vector_norm(anchors - near, dim=1)
    to_far = torch.linalg.vector_norm(anchors[:, None] - far, dim=2)
    return (to_near[:, None] - to_far + margin).relu().mean()
