"""The metrics as torchmetrics classes, which collect batches and gather them across processes."""

from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from ccharts.core.errors import UserError, check_integer
from ccharts.core.precision import sum_dtype
from ccharts.metrics.affine import mae_affine
from ccharts.metrics.inputs import ArrayOrTensor, as_array, as_points, check_same_length
from ccharts.metrics.kruskal import kruskal_stress
from ccharts.metrics.neighbourhoods import continuity, trustworthiness
from ccharts.metrics.sampling import EXACT_LIMIT

NO_INDEX = -1


class ChartMetric(Metric):
    """Keeps every sample until `compute`, because none of these metrics is a mean over batches.

    A sample is stored as one record: its index, then the float64 bits of its position and chart point.
    As integers they survive `model.half()`, which would move a UTM coordinate by kilometres.
    """

    is_differentiable = False
    full_state_update = False
    records: list[Tensor]
    widths: Tensor

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.add_state("records", default=[], dist_reduce_fx="cat")
        self.add_state("widths", default=torch.zeros(2, dtype=torch.int64), dist_reduce_fx="max")

    @abstractmethod
    def score(self, positions: np.ndarray, chart: np.ndarray) -> float:
        """The metric of all samples, [N, P] and [N, D]."""

    def update(
        self, positions: ArrayOrTensor, chart: ArrayOrTensor, index: ArrayOrTensor | None = None
    ) -> None:
        """Add a batch of `positions` [B, P] and their `chart` points [B, ...].

        With `index` [B], each sample's row in the data set, the samples are scored in that order and a row
        that a distributed sampler repeats as padding counts once.
        """
        positions, chart = as_array("positions", positions), as_array("chart", chart)
        if positions.shape[:1] == chart.shape[:1] == (0,):
            return
        positions, chart = as_points("positions", positions), as_points("chart", chart)
        check_same_length("positions", positions, "chart", chart)
        rows = np.full(len(chart), NO_INDEX) if index is None else as_array("index", index)
        if index is not None and (
            rows.shape != (len(chart),) or rows.dtype.kind not in "iu" or rows.min() < 0
        ):
            raise UserError(f"index must hold {len(chart)} row numbers, one for each sample of the batch.")
        widths = [positions.shape[1], chart.shape[1]]
        if self.widths.tolist() not in ([0, 0], widths):
            raise UserError(
                f"This batch has {widths} columns of positions and chart, but earlier ones had "
                f"{self.widths.tolist()}; call reset() before scoring another chart."
            )
        self.widths = self.widths.new_tensor(widths)
        records = np.column_stack([rows.astype(np.int64), positions.view(np.int64), chart.view(np.int64)])
        self.records.append(torch.from_numpy(records.ravel()).to(self.device))

    def sync(self, *args: Any, **kwargs: Any) -> None:
        # For a process that saw no batch, torchmetrics would send an empty tensor of another dtype.
        if len(self.records) == 0:
            self.records.append(self.widths.new_empty(0))
        super().sync(*args, **kwargs)

    def compute(self) -> Tensor:
        position_width, chart_width = self.widths.tolist()
        if not chart_width:
            raise UserError(
                f"{type(self).__name__} has seen no samples; call update(positions, chart) first."
            )
        records = dim_zero_cat(self.records).cpu().numpy().reshape(-1, 1 + position_width + chart_width)
        if (records[:, 0] != NO_INDEX).all():
            records = records[np.unique(records[:, 0], return_index=True)[1]]
        positions, chart = np.hsplit(records.view(np.float64)[:, 1:], [position_width])
        return torch.tensor(self.score(positions, chart), dtype=sum_dtype(self.device), device=self.device)


class NeighbourhoodMetric(ChartMetric):
    """`k` and `exact_limit` are those of `trustworthiness`; other arguments go to torchmetrics."""

    higher_is_better = True

    def __init__(self, k: int | None = None, *, exact_limit: int | None = EXACT_LIMIT, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if k is not None:
            check_integer("k", k)
        self.k = k
        self.exact_limit = exact_limit


class Trustworthiness(NeighbourhoodMetric):
    """Are neighbours in the chart true neighbours? See `trustworthiness`."""

    def score(self, positions: np.ndarray, chart: np.ndarray) -> float:
        return trustworthiness(positions, chart, self.k, exact_limit=self.exact_limit)


class Continuity(NeighbourhoodMetric):
    """Do true neighbours stay neighbours in the chart? See `continuity`."""

    def score(self, positions: np.ndarray, chart: np.ndarray) -> float:
        return continuity(positions, chart, self.k, exact_limit=self.exact_limit)


class KruskalStress(ChartMetric):
    """How far chart distances are from true ones, at the best scale. See `kruskal_stress`."""

    higher_is_better = False

    def __init__(self, *, exact_limit: int | None = EXACT_LIMIT, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.exact_limit = exact_limit

    def score(self, positions: np.ndarray, chart: np.ndarray) -> float:
        return kruskal_stress(positions, chart, exact_limit=self.exact_limit)


class AffineError(ChartMetric):
    """The mean position error after an affine fit. See `mae_affine`."""

    higher_is_better = False

    def score(self, positions: np.ndarray, chart: np.ndarray) -> float:
        return mae_affine(positions, chart)
