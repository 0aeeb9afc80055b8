"""From data and settings to a model and its chart: the steps that the command and the Python front share."""

import logging

import numpy as np

from ccharts.channels.noise import noise_deviation
from ccharts.core.settings import METHOD_GROUPS, Settings
from ccharts.data.anchors import Anchors
from ccharts.data.batches import FreshNoise
from ccharts.data.csi_data import CsiData
from ccharts.data.datamodule import CsiDataModule
from ccharts.data.dataset import CsiDataset
from ccharts.data.splits import Rows, choose_rows  # noqa: F401
from ccharts.geometry.affine import Metres
from ccharts.io.loading import Source
from ccharts.methods import ChartingMethod
from ccharts.model.chart_model import ChartModel, at_rows

logger = logging.getLogger(__name__)


def make_datamodule(source: Source, rows: Rows, snr_db: float | None = None) -> CsiDataModule:
    fresh_noise = None
    if source.clean is not None and snr_db is not None:
        fresh_noise = FreshNoise(
            CsiDataset(source.clean, rows.training), noise_deviation(source.clean, snr_db)
        )
    return CsiDataModule(source.data, rows.training, fresh_noise)


def finish(
    method: ChartingMethod, config: Settings, data: CsiData, rows: Rows, anchors: Anchors | None
) -> tuple[ChartModel, np.ndarray]:
    """The model of a trained method, and the chart [sample, D'] of all rows of `data` in input order."""
    model = ChartModel(method, {key: config[key] for key in (*METHOD_GROUPS, "seed")}, data.shape)
    chart = at_rows(method.training_chart().cpu().numpy(), rows.training, len(data))
    if rows.held_out is not None:
        chart[rows.held_out] = model.place(data, rows.held_out)[rows.held_out]
    if anchors is not None:
        model.metres = Metres.fit(chart, anchors)
        chart = model.metres.apply(chart)
    return model, chart
