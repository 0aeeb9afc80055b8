"""Every method on every data set, with UMAP, t-SNE and Isomap beside them. Needs the 'compare' extra.

    python -m scripts.compare [defaults] [methods] [reliability] [--seeds 3] [--data V-LoS Munich ...]

No method is given the positions; they only score the finished charts.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from ccharts import ChannelChart, CsiData, UserError
from ccharts.config.auto import choose
from ccharts.config.resolution import chosen_settings
from ccharts.core.errors import import_extra
from ccharts.core.settings import construct
from ccharts.data.dataset import CsiDataset
from ccharts.data.splits import holdout_mask
from ccharts.metrics import mae_affine, neighbourhood_scores
from ccharts.pipeline import plan_run
from scripts.data_sets import ALL, positions_of
from scripts.tables import markdown_table, mean_scores

METHODS = ("pca", "sammon", "sammon_plus", "autoencoder", "triplet")
PEERS = ("UMAP", "t-SNE", "Isomap")
HELD_OUT_SHARE = 0.2


def chart_of(data: CsiData, method: str, seed: int) -> np.ndarray:
    blind = replace(data, positions=None)
    if method not in PEERS:
        return ChannelChart(method, seed=seed).fit_transform(blind)
    dataset = CsiDataset(blind)
    features = dataset.map(construct("features", chosen_settings(choose(dataset))["features"]).fit(dataset))
    manifold = import_extra("sklearn.manifold", "compare", "The comparison")
    peers = {
        "UMAP": lambda: import_extra("umap", "compare", "The comparison").UMAP(
            n_neighbors=30, random_state=seed
        ),
        "t-SNE": lambda: manifold.TSNE(perplexity=50, random_state=seed),
        "Isomap": lambda: manifold.Isomap(n_neighbors=20),
    }
    with warnings.catch_warnings(action="ignore"):
        return peers[method]().fit_transform(features.numpy())


def held_out_gap(data: CsiData, in_blocks: bool, seed: int) -> np.ndarray:
    """CT / TW of the held-out samples minus those of the training samples, each ranked among all."""
    held = holdout_mask(len(data), HELD_OUT_SHARE, data.time if in_blocks else None, seed)
    chart = ChannelChart(seed=seed).fit(replace(data, positions=None).select(~held)).transform(data)
    scores = neighbourhood_scores(positions_of(data), chart)
    pointwise = np.stack([scores.pointwise_continuity, scores.pointwise_trustworthiness])
    return pointwise[:, held].mean(1) - pointwise[:, ~held].mean(1)


def defaults(name: str, seeds: int) -> Iterator[tuple[str, str]]:
    """The default method, and what it loses on samples that it was not trained on."""
    scores, errors, seconds = [], [], []
    for seed in range(seeds):
        data, start = ALL[name](seed), time.perf_counter()
        chart = chart_of(data, "auto", seed)
        seconds.append(time.perf_counter() - start)
        scores.append(neighbourhood_scores(positions_of(data), chart))
        errors.append(mae_affine(positions_of(data), chart))
    yield "`auto` (`siamese`)", mean_scores(scores)
    yield (
        "Worst seed",
        " / ".join(
            f"{min(getattr(s, key) for s in scores):.3f}"[1:] for key in ("continuity", "trustworthiness")
        ),
    )
    yield "Error after an affine fit", f"{np.mean(errors):.3g} m"
    yield "Time to fit", f"{np.mean(seconds):.0f} s"
    for label, in_blocks in (("Held out at random", False), ("Held out in blocks of time", True)):
        if in_blocks and data.time is None:
            yield label, "–"
        else:
            gaps = [held_out_gap(ALL[name](seed), in_blocks, seed) for seed in range(seeds)]
            yield label, "{:+.3f} / {:+.3f}".format(*np.mean(gaps, axis=0))


def methods(name: str, seeds: int) -> Iterator[tuple[str, str]]:
    """The other methods and the peers, all on the features that `auto` chooses."""
    runs = [ALL[name](seed) for seed in range(seeds)]
    for method in (*METHODS, *PEERS):
        scores = [
            neighbourhood_scores(positions_of(data), chart_of(data, method, seed))
            for seed, data in enumerate(runs)
        ]
        yield method if method in PEERS else f"`{method}`", mean_scores(scores)


def reliability(name: str, seeds: int) -> Iterator[tuple[str, str]]:
    """How well the reliability ranks a sweep: PCA and Sammon, each on `auto` and on eight R2M features."""
    data = ALL[name](0)
    blind = replace(data, positions=None, receivers=None)
    witnesses = plan_run(ChannelChart().config, blind).witnesses
    grid = itertools.product(("antenna", "angular"), ("complex", "absolute"), (2, 16))
    keys = ("features.domain", "features.transform", "features.sigma")
    sweep = [{}, *(dict(zip(keys, values, strict=True)) for values in grid)]
    true, estimated = [], []
    for method, settings in itertools.product(("pca", "sammon"), sweep):
        chart = ChannelChart(method, settings={**settings, "trainer.max_epochs": 10}).fit_transform(blind)
        scores = neighbourhood_scores(positions_of(data), chart)
        true.append((scores.continuity + scores.trustworthiness) / 2)
        estimated.append(witnesses.reliability(chart))
    yield "Rank correlation with the true (CT + TW) / 2", f"{spearmanr(true, estimated).statistic:.2f}"
    yield "What its first choice loses to the best run", f"{max(true) - true[np.argmax(estimated)]:.3f}"


PARTS: dict[str, Callable[[str, int], Iterator[tuple[str, str]]]] = {
    part.__name__: part for part in (defaults, methods, reliability)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=[*PARTS, []], help="all by default")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--data", nargs="+", choices=list(ALL), default=list(ALL))
    options = parser.parse_args()
    try:
        for name in options.data:
            ALL[name](0)
        for part in options.parts or PARTS:
            columns = [dict(PARTS[part](name, options.seeds)) for name in options.data]
            rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
            print(markdown_table(["", *options.data], rows), end="\n\n", flush=True)
    except UserError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
