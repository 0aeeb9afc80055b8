"""The default fit: against UMAP, within the whole command, and on ten times the samples."""

import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

from ccharts import ChannelChart, CsiData, UserError
from ccharts.channels import add_noise, simulate_room
from ccharts.core.errors import import_extra
from ccharts.io.writer import write_npz
from scripts.baselines import beam_delay_magnitudes
from scripts.benchmarks.timing import Row, duration, median_seconds, ratio_row
from scripts.data_sets import ALL

SAMPLES = 3000


def run() -> list[Row]:
    try:
        name, data = "Hall", ALL["Hall"](0)
    except UserError:
        name, data = "Room", ALL["Room"](0)
    return [*against_umap(name, replace(data, positions=None, receivers=None)), tenfold()]


def against_umap(name: str, data: CsiData) -> list[Row]:
    umap, magnitudes = import_extra("umap", "compare", "This benchmark"), beam_delay_magnitudes(data)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        write_npz(data, Path(folder, "csi.npz"))

        def python(*arguments: str) -> None:
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)

        contenders = {
            "fit": lambda: ChannelChart().fit(data),
            "umap": lambda: umap.UMAP(n_neighbors=30).fit(magnitudes),
            "train": lambda: python("-m", "ccharts", "train", "data.path=csi.npz"),
            "start": lambda: python("-c", "import ccharts.cli.job"),
        }
        fit, peer, train, start = median_seconds(contenders, rounds=3).values()
    whole = f"`ccharts train` on {name}, after {duration(start)} of start-up"
    return [
        ratio_row(f"Default fit on {name}", "a warm UMAP on beam-delay magnitudes", fit, peer),
        ratio_row(whole, "that fit", train - start, fit),
    ]


def tenfold() -> Row:
    few, many = (
        add_noise(simulate_room(times * SAMPLES, walks=3 * times, known_receivers=False), 20, 1, 0)
        for times in (1, 10)
    )
    seconds = median_seconds(
        {"many": lambda: ChannelChart().fit(many), "few": lambda: ChannelChart().fit(few)}, 1
    )
    return ratio_row(
        f"Default fit on Room, N = {10 * SAMPLES}", f"N = {SAMPLES}", seconds["many"], seconds["few"]
    )
