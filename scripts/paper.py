"""The paper's feature table, its 12 charts and its curves over K.

python -m scripts.paper [--out outputs/paper] [--seeds 3]
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ccharts import ChannelChart, CsiData
from ccharts.core.storage import write_text
from ccharts.data.dataset import CsiDataset
from ccharts.data.tracks import track_steps
from ccharts.features import R2M
from ccharts.features.r2m import TRANSFORMS
from ccharts.metrics import neighbourhood_curve, neighbourhood_scores
from ccharts.reporting.figures import align, draw_points, gradient_colours, plane, save_figure
from scripts.data_sets import PAPER, positions_of
from scripts.tables import markdown_table, mean_scores

METHODS = {"PCA": "pca", "SM": "sammon", "SM+": "sammon_plus", "AE": "autoencoder"}

# CT and TW as printed by Studer et al., in the order of PAPER and of TRANSFORMS.
PRINTED_CHARTS = {
    "PCA": [(0.91, 0.84), (0.91, 0.84), (0.92, 0.85)],
    "SM": [(0.93, 0.84), (0.93, 0.86), (0.93, 0.85)],
    "SM+": [(0.93, 0.84), (0.93, 0.86), (0.93, 0.85)],
    "AE": [(0.94, 0.89), (0.93, 0.86), (0.91, 0.86)],
}
PRINTED_FEATURES = {
    "antenna": [(0.76, 0.76), (0.71, 0.62), (0.69, 0.70), (0.63, 0.67), (0.56, 0.54)],
    "angular": [(0.76, 0.76), (0.74, 0.76), (0.52, 0.56), (0.53, 0.55), (0.84, 0.81)],
}

Runs = dict[tuple[str, str], list[tuple[CsiData, np.ndarray]]]
"""(method, channel) → the data and the chart of each seed."""


def beside_paper(runs: list[tuple[CsiData, np.ndarray]], printed: tuple[float, float]) -> str:
    ours = mean_scores([neighbourhood_scores(positions_of(data), points) for data, points in runs])
    return f"{ours} ({' / '.join(f'{value:.2f}'[1:] for value in printed)})"


def feature_table(seeds: int) -> str:
    noisy = [PAPER["Q-NLoS"](seed) for seed in range(seeds)]

    def features(data: CsiData, domain: str, transform: str) -> np.ndarray:
        dataset = CsiDataset(data)
        return dataset.map(R2M("moment", 16, domain, transform).fit(dataset)).numpy()

    rows = []
    for domain, printed in PRINTED_FEATURES.items():
        runs = ([(data, features(data, domain, name)) for data in noisy] for name in TRANSFORMS)
        rows.append([domain, *map(beside_paper, runs, printed)])
    return markdown_table(["Domain", *TRANSFORMS], rows)


def learn_charts(seeds: int) -> Runs:
    runs: Runs = {}
    for channel, seed in itertools.product(PAPER, range(seeds)):
        data = PAPER[channel](seed)
        for label, method in METHODS.items():
            chart = ChannelChart(method, experiment="paper", seed=seed).fit_transform(
                replace(data, positions=None)
            )
            runs.setdefault((label, channel), []).append((data, chart))
    return runs


def relative_step(data: CsiData, chart: np.ndarray) -> float:
    """The mean step along the track over the root-mean-square radius of the chart."""
    steps = track_steps(data.time, data.track)
    return np.linalg.norm(chart[steps.start] - chart[steps.end], axis=1).mean() / np.sqrt(chart.var(0).sum())


def chart_table(runs: Runs) -> str:
    rows = [
        [
            label,
            *(beside_paper(runs[label, channel], pair) for channel, pair in zip(PAPER, printed, strict=True)),
        ]
        for label, printed in PRINTED_CHARTS.items()
    ]
    step = {key: np.mean([relative_step(*run) for run in seeds]) for key, seeds in runs.items()}
    rows.append(
        ["Track step, SM+ over SM", *(f"{step['SM+', name] / step['SM', name]:.2f}" for name in PAPER)]
    )
    return markdown_table(["Method", *PAPER], rows)


def charts_figure(runs: Runs) -> Figure:
    figure = Figure(figsize=(11, 14), layout="constrained")
    for axes, key in zip(figure.subplots(4, 3).flat, itertools.product(METHODS, PAPER), strict=True):
        data, chart = runs[key][0]
        truth = plane(positions_of(data))
        draw_points(axes, align(chart, truth), gradient_colours(truth), track_steps(data.time, data.track))
        scores = mean_scores([neighbourhood_scores(positions_of(data), chart)])
        axes.set(title=f"{key[1]}, {key[0]}: CT / TW {scores}", xticks=[], yticks=[])
    return figure


def curves_figure(runs: Runs) -> Figure:
    figure, ks = Figure(figsize=(11, 6), layout="constrained"), range(1, 103)
    grid = figure.subplots(2, 3, sharex=True, sharey="row")
    for (label, channel), seeds in runs.items():
        curves = [neighbourhood_curve(positions_of(data), chart, ks) for data, chart in seeds]
        top, bottom = grid[:, list(PAPER).index(channel)]
        top.plot(ks, np.mean([curve.continuity for curve in curves], axis=0), label=label)
        bottom.plot(ks, np.mean([curve.trustworthiness for curve in curves], axis=0))
        top.set(title=channel)
        bottom.set(xlabel="K")
    for axes, measure in zip(grid[:, 0], ("Continuity", "Trustworthiness"), strict=True):
        axes.set_ylabel(measure)
    for axes in grid.flat:
        axes.grid(alpha=0.3)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("outputs/paper"))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    runs = learn_charts(options.seeds)
    save_figure(charts_figure(runs), options.out / "paper_charts.png", dpi=80)
    save_figure(curves_figure(runs), options.out / "paper_curves.png", dpi=80)
    tables = f"{chart_table(runs)}\n\n{feature_table(options.seeds)}\n"
    write_text(options.out / "tables.md", tables)
    print(f"CT / TW, with the paper's in brackets; the figures are in {options.out}\n\n{tables}")


if __name__ == "__main__":
    main()
