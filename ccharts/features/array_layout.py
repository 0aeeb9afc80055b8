"""Whether the antennas act as a regular array, and in how many rows, judged from the CSI alone.

On a regular array a wave advances by the same phase from each antenna to the next, whatever its direction.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset

PROBE_SAMPLES = 512

REGULAR = 0.1
"""Least regularity of a regular array. Scattered antennas score 0; dense urban multipath leaves about 0.3."""

ROW_BREAK = 0.6
"""The step from the end of one row to the start of the next agrees at most this well, relative to the rest."""

TINY = 1e-200


class ArrayLayout(NamedTuple):
    """antenna = row · columns + column.

    `regularity` is 1 if all phase steps along the rows of a sample are equal, and 0 if they are unrelated.
    """

    rows: int
    columns: int
    regularity: float

    @property
    def regular(self) -> bool:
        return self.regularity >= REGULAR


def phase_steps(csi: Tensor) -> Tensor:
    """Σ h[m + 1] h[m]* over snapshots and subcarriers: complex128 [batch, array, antenna − 1]."""
    values = torch.view_as_complex(csi.double())
    return (values[:, :, :, 1:] * values[:, :, :, :-1].conj()).sum((1, 4))


def strong_links(steps: Tensor) -> Tensor:
    """The stronger half of each array's links, where noise hides least, as [link, step] of equal weight."""
    strength = steps.abs().sum(-1)
    strong = strength >= strength.median(0).values
    return steps[strong] / strength[strong].clamp_min(TINY)[:, None]


def agreement(steps: Tensor) -> tuple[Tensor, Tensor]:
    """For each step of [link, step]: its products with all other steps of its link, and their upper bound."""
    size = steps.abs()
    products = (steps * (steps.sum(1, keepdim=True) - steps).conj()).real
    return products.sum(0), (size * (size.sum(1, keepdim=True) - size)).sum(0)


def within_rows(antennas: int, columns: int) -> Tensor:
    """[antenna − 1] mask of the steps that stay in one row."""
    return torch.arange(1, antennas) % columns != 0


def regularity(steps: Tensor) -> float:
    """Weighted mean cosine between the steps of a link. A lone step cannot contradict a regular array."""
    if steps.shape[1] < 2:
        return float(steps.shape[1])
    products, bound = agreement(steps)
    return float(products.sum() / bound.sum().clamp_min(TINY))


def find_columns(steps: Tensor) -> int:
    """The row length at which the steps [link, antenna − 1] break most clearly; all antennas if at none."""
    antennas = steps.shape[1] + 1
    best, clearest = antennas, 0.0
    for columns in (size for size in range(2, antennas) if antennas % size == 0):
        inside = within_rows(antennas, columns)
        inner, outer = steps[:, inside], steps[:, ~inside]
        bound = (inner.abs().sum(1) * outer.abs().sum(1)).sum()
        along = regularity(inner)
        across = float((inner.sum(1) * outer.sum(1).conj()).real.sum() / bound.clamp_min(TINY))
        # The variance that two levels explain: a multiple or a divisor of the true length explains less.
        clarity = (along - across) ** 2 * inner.shape[1] * outer.shape[1]
        if bound > 0 and along >= REGULAR and across < ROW_BREAK * along and clarity > clearest:
            best, clearest = columns, clarity
    return best


def find_layout(dataset: CsiDataset) -> ArrayLayout:
    """The layout that all arrays share. Rows that the data states are taken as they are."""
    antennas, rows = dataset.shape.antennas, dataset.shape.rows
    steps = strong_links(dataset.map(phase_steps, dataset.spread(PROBE_SAMPLES)).cpu())
    # A single column is a linear array, too.
    columns = antennas // rows if 1 < rows < antennas else find_columns(steps)
    return ArrayLayout(antennas // columns, columns, regularity(steps[:, within_rows(antennas, columns)]))
