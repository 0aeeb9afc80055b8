import pytest
import torch

from ccharts.methods.fbs import ForwardBackwardSplitting, spectral_step


@pytest.mark.parametrize(
    ("s", "y", "expected"),
    [
        ([1.0, 0.0], [2.0, 1.0], 0.4),  # τs = 1/2 and τm = 2/5
        ([1.0, 0.0], [1.0, 3.0], 0.95),  # τs = 1 and τm = 1/10
        ([1.0, 0.0], [-1.0, 0.0], 3.0),  # negative curvature
        ([1.0, 0.0], [0.0, 0.0], 3.0),
    ],
)
def test_step_size_in_hand_computed_cases(s, y, expected):
    assert spectral_step(torch.tensor(s), torch.tensor(y), last_step=2.0) == pytest.approx(expected)


@pytest.mark.parametrize("step_size", [None, 1e4])
def test_solves_a_centred_least_squares_problem_and_stays_centred(step_size):
    generator = torch.Generator().manual_seed(0)
    target = torch.randn(20, 2, generator=generator, dtype=torch.float64) + 3
    weights = torch.logspace(0, 2, 20, dtype=torch.float64)[:, None]
    point = torch.randn(20, 2, generator=generator, dtype=torch.float64).requires_grad_()
    optimizer = ForwardBackwardSplitting([point], step_size=step_size)

    def closure():
        loss = (weights * (point - target).square()).sum()
        loss.backward()
        return loss

    for _ in range(300):
        optimizer.step(closure)
        assert point.detach().sum(0).abs().max() < 1e-9
    by_lagrange = target - target.sum(0) / (weights * (1 / weights).sum())
    torch.testing.assert_close(point.detach(), by_lagrange, atol=1e-4, rtol=0)
