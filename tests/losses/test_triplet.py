import torch
from torch.nn.functional import triplet_margin_loss

from ccharts.losses.triplet import triplet_loss


def test_equals_torch_s_loss_over_every_far_point():
    anchors, near, far = torch.randn(3, 7, 2, generator=torch.Generator().manual_seed(0))
    expected = triplet_margin_loss(
        anchors.repeat(7, 1), near.repeat(7, 1), far.repeat_interleave(7, 0), eps=0
    )
    torch.testing.assert_close(triplet_loss(anchors, near, far), expected)


def test_a_collapsed_chart_costs_the_margin_and_has_a_finite_gradient():
    points = torch.zeros(3, 2, requires_grad=True)
    loss = triplet_loss(points, points, points)
    loss.backward()
    assert loss == 1
    assert points.grad.isfinite().all()
