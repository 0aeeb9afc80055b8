"""Each term on a case that is worked out by hand."""

from dataclasses import replace

import pytest
import torch
from torch import nn

from ccharts.distances.pairs import StoredPairwise
from ccharts.losses import terms

POINTS = torch.tensor([[0.0, 0], [3, 4], [1, 0], [3, 6]])
STEP = terms.Step(torch.tensor([2, 0, 1, 3]), 2 * POINTS, POINTS, lambda inputs: inputs / 2, 0, 0.25, 0.2)
TARGETS = torch.tensor([[3.0, 0], [1, 0], [0, 3], [3, 6]])
"""By sample. The points of the batch miss theirs by 3, 4, 0 and 0."""

APART = torch.tensor([[0.0, 1, 4, 1], [1, 0, 1, 1], [4, 1, 0, 1], [1, 1, 1, 0]])


def layer(weight):
    linear = nn.Linear(2, 2, bias=False)
    linear.weight.data = weight * torch.eye(2)
    return linear


CASES = {
    "stress": (
        terms.Stress(StoredPairwise(APART, torch.arange(4)), torch.tensor(2.0), 1, 2),
        (5 - 2) ** 2 / 2,
    ),
    "guide": (terms.Guide(TARGETS), (9 + 16) / 4),
    "guide of the first group": (terms.Guide(TARGETS, until=0.21, groups=2), (9 + 16) / 2),
    "guide that has ended": (terms.Guide(TARGETS, until=0.2), 0),
    "short steps": (terms.ShortSteps(torch.tensor([10.0, 99, 3, 99])), 2 * (3 * 1 + 10 * 4) / 2),
    "squeeze halfway": (terms.Squeeze(1, start=1, end=100, until=0.5), 10 * (16 + 36) / 4),
    "squeeze that has ended": (terms.Squeeze(1, start=1, end=100, until=0.25), 0),
    "reconstruction": (terms.Reconstruction(layer(3)), (25 + 1 + 45) / 4 / 2),
    "pull": (terms.FadingPull(torch.eye(2), weight=8, until=1), 8 * 0.75 / 2 * (25 + 1 + 45) / 4),
    "pull that has faded": (terms.FadingPull(torch.eye(2), weight=8, until=0.25), 0),
    "weight decay": (terms.WeightDecay(layer(3), beta=0.1), 0.1 / 2 * 18),
    "follow": (terms.Follow(TARGETS, softness=4), (5 + 32**0.5 + 4 + 4) / 4),
}


@pytest.mark.parametrize("name", CASES)
def test_a_term_gives_its_formula(name):
    term, expected = CASES[name]
    with torch.no_grad():
        assert float(term(STEP)) == pytest.approx(expected)


@pytest.mark.parametrize(("squeezed", "expected"), [(0.5, 5 - 1 + 1), (0.25, 3 - 1 + 1)])
def test_triplets_use_the_spare_coordinates_only_at_first(squeezed, expected):
    assert terms.Triplets(1, squeezed)(replace(STEP, points=POINTS[:3])).item() == pytest.approx(expected)


def test_following_has_a_bounded_gradient_and_none_at_the_target():
    points = torch.tensor([[0.0, 3], [3e6, 0]], requires_grad=True)
    terms.Follow(TARGETS, 0.02)(replace(STEP, index=torch.tensor([2, 0]), points=points)).backward()
    torch.testing.assert_close(points.grad, torch.tensor([[0, 0], [0.5, 0]]))


def test_rehearsal_takes_every_remembered_sample_in_turn():
    inputs, seen = torch.arange(10.0)[:, None], []

    def encode(batch):
        seen.append(batch[:, 0].tolist())
        return torch.cat([batch + 3, batch], 1)

    rehearsal = terms.Rehearsal(inputs, inputs, weight=2, batch_size=4)
    for number in range(3):
        loss = rehearsal(replace(STEP, encode=encode, number=number))
        assert loss.item() == pytest.approx(2 * 9 / inputs.var().item())
    assert seen == [[0, 3, 6, 9], [1, 4, 7], [2, 5, 8]]
