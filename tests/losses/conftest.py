import numpy as np
import pytest
import torch


@pytest.fixture(scope="session")
def stress_problem():
    """A chart and distances that it does not fit, with one duplicate sample and one coincident pair."""

    def make(samples, dimensions=2, dtype=torch.float32):
        generator = torch.Generator().manual_seed(samples)
        features = torch.randn(samples, 4, generator=generator, dtype=torch.float64)
        chart = torch.randn(samples, dimensions, generator=generator, dtype=torch.float64)
        if samples > 5:
            features[3], chart[5] = features[1], chart[2]
        return chart.to(dtype), (features[:, None] - features).norm(dim=2).to(dtype)

    return make


@pytest.fixture(scope="session")
def assert_stress():
    """Compares a stress and its gradient with the paper's formulas, worked out in float64."""

    def check(stress, gradient, chart, distances, tolerance=1e-5):
        chart, distances = (
            torch.as_tensor(part).detach().cpu().double().numpy() for part in (chart, distances)
        )
        expected_stress, expected_gradient = 0.0, np.zeros_like(chart)
        for n in range(len(chart)):
            others = np.flatnonzero(distances[n] > 0)
            offsets, wanted = chart[n] - chart[others], distances[n, others]
            lengths = np.linalg.norm(offsets, axis=1)
            expected_stress += ((wanted - lengths) ** 2 / wanted)[others < n].sum()
            directions = offsets / np.where(lengths > 0, lengths, 1)[:, None]
            expected_gradient[n] = 2 * (lengths - wanted) / wanted @ directions
        np.testing.assert_allclose(stress.item(), expected_stress, rtol=tolerance)
        margin = tolerance * np.abs(expected_gradient).max()
        np.testing.assert_allclose(gradient.cpu().double().numpy(), expected_gradient, rtol=0, atol=margin)

    return check
