"""Trustworthiness and continuity: speed against scikit-learn, and memory of the exact value at large N."""

import numpy as np

from ccharts.metrics import default_k, neighbourhood_scores
from scripts.benchmarks.memory import in_fresh_process
from scripts.benchmarks.timing import Row, duration, median_seconds, speedup_row


def run() -> list[Row]:
    return [against_sklearn(8192), exact_memory(50_000)]


def noisy_chart(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions in a square, and a chart of them that scores about as the paper's charts do."""
    generator = np.random.default_rng(0)
    positions = generator.random((samples, 2))
    return positions, positions + 0.15 * generator.normal(size=positions.shape)


def against_sklearn(samples: int) -> Row:
    from sklearn.manifold import trustworthiness  # Here, so that it does not count in `exact_memory`.

    positions, chart = noisy_chart(samples)
    k = default_k(samples)
    results: dict[str, tuple[float, float]] = {}

    def ours() -> None:
        scores = neighbourhood_scores(positions, chart, k)
        results["ours"] = scores.trustworthiness, scores.continuity

    def theirs() -> None:
        results["theirs"] = (
            trustworthiness(positions, chart, n_neighbors=k),
            trustworthiness(chart, positions, n_neighbors=k),
        )

    seconds = median_seconds({"ours": ours, "theirs": theirs}, rounds=3)
    np.testing.assert_allclose(results["ours"], results["theirs"], rtol=0, atol=1e-6)
    against = "two calls of scikit-learn's `trustworthiness`"
    return speedup_row(f"CT and TW together, N = {samples}", against, seconds["ours"], seconds["theirs"])


def exact_memory(samples: int) -> Row:
    seconds, gigabytes = in_fresh_process(_score_exactly, samples)
    measured = f"{gigabytes:.2f} GB, in {duration(seconds)}"
    work = f"Exact CT and TW, N = {samples}"
    return Row(work, "peak memory of a whole process", measured)


def _score_exactly(samples: int) -> None:
    neighbourhood_scores(*noisy_chart(samples), exact_limit=None)
