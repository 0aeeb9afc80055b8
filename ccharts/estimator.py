"""The Python front: channel charting in the style of scikit-learn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from torch import Tensor

from ccharts import pipeline
from ccharts.config.compose import compose
from ccharts.config.overrides import as_override, training_overrides
from ccharts.config.resolution import check_method_settings
from ccharts.core.errors import UserError
from ccharts.core.settings import Settings, flatten
from ccharts.data.anchors import Anchors
from ccharts.data.csi_data import CsiData
from ccharts.data.validity import valid_rows
from ccharts.io.arrays import as_numpy, from_array
from ccharts.model.chart_model import ChartModel
from ccharts.model.file import load_model, save_model
from ccharts.training.trainer import check_hardware, check_trainer

Array = np.ndarray | Tensor

SETTABLE = ("features", "dissimilarity", "method", "trainer")


class ChannelChart:
    """Learns a chart from CSI and places new CSI on it. It writes no files unless told to `save`.

    CSI is a `CsiData`, or a complex array or tensor [sample, antenna], [sample, antenna, subcarrier] or
    [sample, array, antenna, subcarrier]; `axes` names the axes of any other layout. Results are NumPy arrays.

    Args:
        method, features, dissimilarity, experiment, trainer: options as on the command line.
        seed: the same seed gives the same chart.
        settings: further keys of those groups, such as {"features.sigma": 4, "method/architecture": "wide"}.
        drop_invalid: give all-zero, NaN and Inf samples a NaN row instead of refusing them.
        progress: show a progress bar.

    Attributes:
        config: the settings; after `fit`, with what `auto` chose.
        chart: after `fit`, the chart [sample, D'] of the training data.
    """

    def __init__(
        self,
        method: str | None = None,
        features: str | None = None,
        dissimilarity: str | None = None,
        *,
        experiment: str | None = None,
        trainer: str | None = None,
        seed: int = 0,
        settings: Mapping[str, Any] | None = None,
        drop_invalid: bool = False,
        progress: bool = False,
    ) -> None:
        groups = {"experiment": experiment, "features": features, "dissimilarity": dissimilarity}
        groups |= {"method": method, "trainer": trainer}
        overrides = [f"{group}={option}" for group, option in groups.items() if option is not None]
        overrides.append(as_override("trainer.progress_bar", progress))
        for key, value in flatten(settings or {}).items():
            if not key.lstrip("+").startswith(SETTABLE):
                raise UserError(
                    f"settings takes keys of {', '.join(SETTABLE)}, such as features.sigma; not {key}."
                )
            if key == "dissimilarity.path" and isinstance(value, np.ndarray | Tensor):
                raise UserError(
                    "dissimilarity.path names a file; give a matrix as fit(csi, distances=matrix)."
                )
            overrides.append(f"{key}={value}" if "/" in key else as_override(key, value))
        self._requested: Settings = {**compose("train", training_overrides(overrides)), "seed": seed}
        check_method_settings(self._requested)
        check_trainer(self._requested["trainer"])
        self.config = self._requested
        self.drop_invalid = drop_invalid
        self.chart: np.ndarray | None = None
        self._model: ChartModel | None = None

    @property
    def model(self) -> ChartModel:
        """The trained model; `model.method` is its LightningModule."""
        if self._model is None:
            raise UserError("This ChannelChart has learned nothing yet; call fit, or use ChannelChart.load.")
        return self._model

    def fit(
        self,
        csi: Array | CsiData,
        *,
        axes: Sequence[str] | None = None,
        time: Array | None = None,
        track: Array | None = None,
        anchors: tuple[Array, Array] | None = None,
        distances: Array | None = None,
    ) -> Self:
        """Learn the chart.

        Args:
            time: [sample], seconds.
            track: [sample], integers; −1 for a sample on no track.
            anchors: row numbers [anchor] and their positions [anchor, 2 or 3]. They take no part in training;
                afterwards they map the chart, and all that is placed on it, to metres.
            distances: [sample, sample], your own dissimilarities, in place of the `dissimilarity` option.
        """
        check_hardware(self._requested["trainer"])
        data = _as_data(csi, axes=axes, time=time, track=track)
        known = None if anchors is None else Anchors(*(as_numpy(part, "anchors") for part in anchors))
        config = {**self._requested, "data": {**self._requested["data"], "drop_invalid": self.drop_invalid}}
        plan = pipeline.plan_run(config, data, known, distances)
        pipeline.train(plan, pipeline.make_trainer(plan))
        result = pipeline.finish(plan)
        self._model, self.chart, self.config = result.model, result.chart, plan.config
        return self

    def fit_transform(self, csi: Array | CsiData, **options: Any) -> np.ndarray:
        """`fit`, and return the chart [sample, D']."""
        chart = self.fit(csi, **options).chart
        assert chart is not None
        return chart

    def transform(self, csi: Array | CsiData, *, axes: Sequence[str] | None = None) -> np.ndarray:
        """Place CSI on the learned chart: [sample, D']."""
        data = _as_data(csi, axes=axes, like=self.model.shape).without_labels()
        return self.model.place(data, valid_rows(data, self.drop_invalid))

    def inverse_transform(self, chart: Array) -> np.ndarray:
        """The features [sample, feature] at chart points [sample, D']; for `autoencoder` and `pca`."""
        return self.model.inverse(as_numpy(chart, "chart"))

    def save(self, path: str | Path) -> None:
        """Write the model to a file that `load`, `ccharts predict` and `ccharts export` open."""
        save_model(self.model, Path(path).expanduser())

    @classmethod
    def load(cls, path: str | Path, *, device: str = "cpu", drop_invalid: bool = False) -> Self:
        """Open a saved model, or that of a run folder."""
        front = cls(drop_invalid=drop_invalid)
        front._model = load_model(path, device)
        front.config = front._requested = {**front._requested, **front._model.recipe}
        return front


def _as_data(csi: Array | CsiData, **options: Any) -> CsiData:
    if not isinstance(csi, CsiData):
        return from_array(csi, **options)
    if any(options.get(key) is not None for key in ("axes", "time", "track")):
        raise UserError("A CsiData has its own axes, time and track; pass those only with an array.")
    return csi
