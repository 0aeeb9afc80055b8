"""Errors in metres with no fit: by receivers, by anchors, on held-out time, and by classical localisation.

    python -m scripts.metres FILE... [--seeds 3] [--cases receivers anchors ...]

Each file needs positions and receivers; `room` is the simulated room. Positions only score the charts, apart
from the 20 that the anchor cases are given. Each cell is the mean error of the worst seed.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ccharts import ChannelChart, CsiData, read_csi
from ccharts.data.dataset import CsiDataset
from ccharts.geometry.classical import locate_classically
from scripts.data_sets import from_config, positions_of
from scripts.tables import markdown_row

ANCHORS = 20
BLOCKS = 25
CLOCK_ERROR_S = 1e-7


def error(data: CsiData, points: np.ndarray) -> float:
    return float(np.nanmean(np.linalg.norm(points - positions_of(data)[:, :2], axis=1)))


def fitted(data: CsiData, seed: int, anchors: tuple[np.ndarray, np.ndarray] | None = None) -> ChannelChart:
    return ChannelChart(seed=seed).fit(replace(data, positions=None), anchors=anchors)


def by_receivers(data: CsiData, seed: int) -> list[float]:
    return [error(data, np.asarray(fitted(data, seed).chart))]


def by_anchors(data: CsiData, seed: int, wrong: bool = False) -> list[float]:
    """With `wrong`, one anchor is given the position of the sample farthest from it."""
    positions = positions_of(data)[:, :2]
    rows = np.linspace(0, len(data) - 1, ANCHORS).astype(int)
    given = positions[rows]
    if wrong:
        given[7] = positions[np.linalg.norm(positions - given[7], axis=1).argmax()]
    return [error(data, np.asarray(fitted(replace(data, receivers=None), seed, (rows, given)).chart))]


def without_azimuths(data: CsiData, seed: int) -> list[float]:
    assert data.receivers is not None
    receivers = data.receivers._replace(azimuth=np.full(data.shape.arrays, np.nan))
    return by_receivers(replace(data, receivers=receivers), seed)


def without_clock(data: CsiData, seed: int) -> list[float]:
    """No azimuths, and a random timing offset for each array and sample."""
    assert data.bandwidth_hz is not None
    seconds = np.random.default_rng(seed).normal(0, CLOCK_ERROR_S, (len(data), 1, data.shape.arrays, 1, 1))
    hertz = np.arange(data.shape.subcarriers) * data.bandwidth_hz / data.shape.subcarriers
    csi = data.csi * np.exp(-2j * np.pi * seconds * hertz).astype(np.complex64)
    return without_azimuths(replace(data, csi=csi), seed)


def held_out(data: CsiData, seed: int) -> list[float]:
    """Every fifth block of rows is kept out. Gives training / held out along tracks / held out, each alone."""
    hidden = np.arange(len(data)) * BLOCKS // len(data) % 5 == 2
    training, test = data.select(~hidden), data.select(hidden)
    model = fitted(training, seed)
    placed = (error(test, model.transform(test, smooth=smooth)) for smooth in (data.time is not None, False))
    return [error(training, np.asarray(model.chart)), *placed]


def classical(data: CsiData, seed: int) -> list[float]:
    return [error(data, locate_classically(CsiDataset(data)))]


CASES: dict[str, Callable[[CsiData, int], list[float]]] = {
    "receivers": by_receivers,
    "no_azimuths": without_azimuths,
    "no_clock": without_clock,
    "anchors": by_anchors,
    "wrong_anchor": partial(by_anchors, wrong=True),
    "held_out": held_out,
    "classical": classical,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["receivers", "anchors"])
    arguments = parser.parse_args()
    print(
        markdown_row(["Data", *arguments.cases]), markdown_row(["---"] * (len(arguments.cases) + 1)), sep="\n"
    )
    for name in arguments.files:
        data = from_config(name, 0) if name == "room" else read_csi(name)
        worst = (
            np.max([CASES[case](data, seed) for seed in range(arguments.seeds)], 0)
            for case in arguments.cases
        )
        print(markdown_row([name, *(" / ".join(f"{e:.3g}" for e in errors) for errors in worst)]), flush=True)


if __name__ == "__main__":
    main()
