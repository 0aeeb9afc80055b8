"""The tables of chart quality in docs/results.md. Needs the 'compare' extra.

    python -m scripts.compare [defaults] [baselines] [held_out] [methods] [reliability] [--seeds 3] [--data Room ...]

No method is given the receivers or the positions, which only score the finished charts. The supervised baseline
alone is trained on positions. `defaults` gives the worst of the seeds, and the other parts use seed 0.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from ccharts import ChannelChart, CsiData, UserError
from ccharts.config.auto import choose
from ccharts.config.candidates import chosen_settings
from ccharts.core.errors import import_extra
from ccharts.core.settings import construct
from ccharts.data.dataset import CsiDataset
from ccharts.data.splits import holdout_mask
from ccharts.metrics import mae_affine, neighbourhood_scores
from ccharts.pipeline import plan_run
from scripts.baselines import plain_charts, supervised_positions
from scripts.data_sets import ALL, positions_of
from scripts.tables import markdown_row, score_pair

METHODS = ("pca", "sammon", "sammon_plus", "autoencoder", "siamese", "triplet")
PEERS = ("UMAP", "t-SNE", "Isomap")
HELD_OUT_SHARE = 0.2

Cells = Iterator[tuple[str, str]]
"""One row of a table: the heading and the text of each cell."""


def blind(data: CsiData) -> CsiData:
    return replace(data, positions=None, receivers=None)


def scores_of(data: CsiData, chart: np.ndarray) -> tuple[float, float]:
    scores = neighbourhood_scores(positions_of(data), chart)
    return scores.continuity, scores.trustworthiness


def chosen_features(data: CsiData) -> np.ndarray:
    dataset = CsiDataset(blind(data))
    features = construct("features", chosen_settings(choose(dataset))["features"]).fit(dataset)
    return dataset.map(features).numpy()


def defaults(name: str, seeds: int) -> Cells:
    """The default's chart, its network on single samples, and what the run thinks of itself."""
    scores, singles, errors, reliabilities = [], [], [], []
    for seed in range(seeds):
        data = ALL[name](seed)
        model = ChannelChart(seed=seed)
        chart = model.fit_transform(blind(data))
        scores.append(scores_of(data, chart))
        singles.append(scores_of(data, model.transform(data.without_labels())))
        errors.append(mae_affine(positions_of(data), chart))
        reliabilities.append(model.metrics["reliability"])
    yield "CT / TW", score_pair(*np.min(scores, axis=0))
    yield "Error after an affine fit", f"{max(errors):.3g} m"
    yield "Each sample alone", score_pair(*np.min(singles, axis=0))
    yield "Reliability", f"{min(reliabilities):.3f}".removeprefix("0")
    yield "Above the truth by", f"{np.max(reliabilities - np.mean(scores, axis=1)):+.3f}"


def baselines(name: str, seeds: int) -> Cells:
    data = ALL[name](0)
    yield "Plain PCA", score_pair(*max((scores_of(data, chart) for chart in plain_charts(data)), key=sum))
    placed = supervised_positions(data, chosen_features(data))
    yield "Supervised", score_pair(*scores_of(data, placed))
    yield "Its error", f"{np.linalg.norm(placed - positions_of(data)[:, :2], axis=1).mean():.3g} m"


def held_out(name: str, seeds: int) -> Cells:
    """CT / TW of the held-out samples minus those of the training samples, each ranked among all."""
    data = ALL[name](0)
    held = holdout_mask(len(data), HELD_OUT_SHARE, data.time, 0)
    model = ChannelChart().fit(blind(data).select(~held))
    for label, smooth in (("Each sample alone", False), ("Along tracks", True)):
        if smooth and data.time is None:
            yield label, "–"
            continue
        scores = neighbourhood_scores(positions_of(data), model.transform(blind(data), smooth=smooth))
        pointwise = np.stack([scores.pointwise_continuity, scores.pointwise_trustworthiness])
        yield label, "{:+.3f} / {:+.3f}".format(*pointwise[:, held].mean(1) - pointwise[:, ~held].mean(1))


def methods(name: str, seeds: int) -> Cells:
    """The other methods and the peers, all on the features that `auto` chooses."""
    data = ALL[name](0)
    for method in METHODS:
        try:
            yield f"`{method}`", score_pair(*scores_of(data, ChannelChart(method).fit_transform(blind(data))))
        except UserError:  # It needs tracks.
            yield f"`{method}`", "–"
    manifold = import_extra("sklearn.manifold", "compare", "The comparison")
    umap = import_extra("umap", "compare", "The comparison")
    peers = (
        umap.UMAP(n_neighbors=30, random_state=0),
        manifold.TSNE(perplexity=50, random_state=0),
        manifold.Isomap(n_neighbors=20),
    )
    features = chosen_features(data)
    for label, peer in zip(PEERS, peers, strict=True):
        with warnings.catch_warnings(action="ignore"):
            chart = peer.fit_transform(features)
        yield label, score_pair(*scores_of(data, chart))


def reliability(name: str, seeds: int) -> Cells:
    """How well the reliability ranks a sweep: PCA and Sammon, each on `auto` and on eight R2M features."""
    data = ALL[name](0)
    witnesses = plan_run(ChannelChart().config, blind(data)).witnesses
    grid = itertools.product(("antenna", "angular"), ("complex", "absolute"), (2, 16))
    keys = ("features.domain", "features.transform", "features.sigma")
    sweep = [{}, *(dict(zip(keys, values, strict=True)) for values in grid)]
    true, estimated = [], []
    for method, settings in itertools.product(("pca", "sammon"), sweep):
        brief = {"trainer.max_epochs": 10} if method == "sammon" else {}
        chart = ChannelChart(method, settings=settings | brief).fit_transform(blind(data))
        true.append(np.mean(scores_of(data, chart)))
        estimated.append(witnesses.reliability(chart))
    yield "Rank correlation with the truth", f"{spearmanr(true, estimated).statistic:.2f}"
    yield "What its first choice loses to the best run", f"{max(true) - true[np.argmax(estimated)]:.3f}"


PARTS: dict[str, Callable[[str, int], Cells]] = {
    part.__name__: part for part in (defaults, baselines, held_out, methods, reliability)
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
            for name in options.data:
                cells = dict(PARTS[part](name, options.seeds))
                if name == options.data[0]:
                    print(
                        "", markdown_row(["Data", *cells]), markdown_row(["---"] * (len(cells) + 1)), sep="\n"
                    )
                print(markdown_row([name, *cells.values()]), flush=True)
    except UserError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
