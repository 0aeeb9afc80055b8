"""Classical localisation: each sample by its own angles and delays, with no chart and no track."""

from itertools import product

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.dataset import CsiDataset
from ccharts.geometry.evidence import Evidence, path_evidence
from ccharts.geometry.grid import Grid, grid_around, grid_scores
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import measure_links

BLOCK = 4096
SQUARE = np.stack(np.meshgrid([0, -1, 1], [0, -1, 1]), axis=-1).reshape(-1, 2)

PASSES = 2
"""The first learns how large the errors of each kind are. More would fit the noise."""


def locate_classically(dataset: CsiDataset) -> np.ndarray:
    """The likeliest position of each sample: float64 [sample, 2], metres; NaN where no link was read.

    It is the baseline for `survey`, with the same readings and the same bounded losses. The set-up is taken as
    stated, so angles count only for arrays with an azimuth, and delays only with a bandwidth.

    Example:
        >>> points = locate_classically(CsiDataset(simulate_room(samples=300)))  # doctest: +SKIP
    """
    if dataset.receivers is None:
        raise UserError("Classical localisation needs the receivers' positions; give data.receivers=FILE.")
    links = measure_links(dataset)
    oriented = np.isfinite(dataset.receivers.azimuth) & links.calibrated
    # Elevations are of no use without the transmitters' height.
    links = links._replace(sine=np.where(oriented, links.sine, np.nan), rise=np.full_like(links.rise, np.nan))
    installation = Installation(dataset.receivers, links)
    evidence = path_evidence(installation, links)
    if not evidence:
        raise UserError(
            "Classical localisation needs angles or delays: give the azimuths of regular arrays, or the bandwidth."
        )
    grid, setup = grid_around(installation, links), installation.stated
    blocks = np.array_split(np.arange(len(dataset)), len(dataset) // BLOCK + 1)
    for _ in range(PASSES):
        points = np.concatenate(
            [_best([term.among(rows) for term in evidence], setup, grid, len(rows)) for rows in blocks]
        )
        for term in evidence:
            term.settle(term.errors(points, setup))
    heard = np.isin(np.arange(len(dataset)), np.concatenate([term.sample for term in evidence]))
    return np.where(heard[:, None], installation.origin + points, np.nan)


def _best(evidence: list[Evidence], setup: np.ndarray, grid: Grid, samples: int) -> np.ndarray:
    """[sample, 2]: the best cell, then a pattern search from there in ever finer steps."""
    points = grid.cells[grid_scores(evidence, setup, grid, samples).argmax(1)]
    for step in grid.side * 0.6 ** np.arange(8):
        losses = np.zeros((len(SQUARE), samples))
        for (index, offset), term in product(enumerate(step * SQUARE), evidence):
            losses[index] += np.bincount(
                term.sample, term.judge(term.errors(points + offset, setup))[0], samples
            )
        points = points + step * SQUARE[np.argmin(losses, axis=0)]
    return points
