"""Stores the small models that hold later releases to opening those of this format version.

    python -m scripts.store_fixture_models

Run it after raising FORMAT_VERSION or adding an option. It never replaces a file: old fixtures stay for good.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ccharts import ChannelChart, CsiData
from ccharts.channels import add_noise, simulate_line_of_sight
from ccharts.config.compose import options
from ccharts.model.file import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "tests" / "fixtures" / f"format_{FORMAT_VERSION}"
NETWORKS = ("autoencoder", "siamese", "triplet")


def wideband_cell() -> CsiData:
    cell = simulate_line_of_sight(users=60, antennas=4)
    assert cell.positions is not None
    delay = np.linalg.norm(cell.positions, axis=1) / 2000
    tones = np.exp(-2j * np.pi * np.outer(delay, np.arange(8)))[:, None, None, None]
    return add_noise(
        replace(cell, csi=(cell.csi * tones).astype(np.complex64), time=np.arange(60.0), track=None), 20, 1, 0
    )


def main() -> None:
    cases = [(method, "r2m", None) for method in options("method") if method != "auto"]
    cases += [("pca", features, None) for features in options("features") if features not in ("auto", "r2m")]
    distances = [name for name in options("dissimilarity") if name not in ("auto", "euclidean", "matrix")]
    data = wideband_cell()
    for method, features, dissimilarity in [*cases, *(("sammon", "r2m", name) for name in distances)]:
        path = FOLDER / f"{'-'.join(filter(None, (method, features, dissimilarity)))}.pt"
        if path.exists():
            continue
        settings = {
            "trainer.max_epochs": 2,
            **({"method/architecture": "small"} if method in NETWORKS else {}),
        }
        anchors = (
            (np.arange(3), np.array([[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]])) if method == "siamese" else None
        )
        front = ChannelChart(method, features, dissimilarity, settings=settings)
        front.fit(data.select(slice(8, None)), anchors=anchors).save(path)
        np.savez(path.with_suffix(".npz"), csi=data.csi[:8], chart=front.transform(data.select(slice(8))))


if __name__ == "__main__":
    main()
