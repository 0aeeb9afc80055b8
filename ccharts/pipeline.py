"""The one path from data and settings to model, chart and scores.

    plan = plan_run(config)     # reads the data, settles `auto`, and refuses what cannot work
    train(plan, make_trainer(plan))
    result = finish(plan)       # model and chart; metrics and figure when they are asked for

It writes no files but the checkpoints and events that `make_trainer` is told to write.
"""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pytorch_lightning import Trainer
from pytorch_lightning.loggers import Logger
from torch import Tensor

from ccharts.channels.noise import noise_deviation
from ccharts.config.auto import Choice, choose
from ccharts.config.idle_keys import check_training_keys
from ccharts.config.overrides import as_override
from ccharts.config.resolution import (
    chosen_settings,
    needs_choice,
    resolve_auto,
    with_own_matrix,
)
from ccharts.core.errors import check_integer
from ccharts.core.precision import standard_torch
from ccharts.core.settings import TYPED, Settings
from ccharts.core.shared_cores import share_cores
from ccharts.data.anchors import Anchors
from ccharts.data.batches import FreshNoise
from ccharts.data.csi_data import CsiData
from ccharts.data.datamodule import CsiDataModule
from ccharts.data.dataset import CsiDataset
from ccharts.data.splits import Rows, check_holdout, choose_rows
from ccharts.data.validity import valid_rows
from ccharts.geometry.affine import Metres
from ccharts.io.anchors import load_anchors
from ccharts.io.loading import Source, check_source, load_source
from ccharts.methods import ChartingMethod
from ccharts.model.chart_model import THINNING_KEYS, ChartModel, at_rows
from ccharts.model.recipe import build_method, recipe_of
from ccharts.reporting.figures import chart_figure, chart_title
from ccharts.reporting.scoring import (
    Reference,
    build_reference,
    check_k,
    drop_unusable_positions,
    score_run,
    scored_rows,
)
from ccharts.reporting.tensorboard import QualityMonitor
from ccharts.training.quiet import at_least
from ccharts.training.trainer import build_trainer, check_trainer, run_trainer

logger = logging.getLogger(__name__)


@dataclass
class Plan:
    """A run that is ready to train.

    Attributes:
        config: the settings, with no `auto` left in them.
        data: all rows of the input. It alone has the true positions.
        datamodule: the training rows.
        choice: what the `auto` rule chose, if it was asked.
    """

    config: Settings
    data: CsiData
    rows: Rows
    anchors: Anchors | None
    datamodule: CsiDataModule
    method: ChartingMethod
    choice: Choice | None

    @cached_property
    @standard_torch()
    def reference(self) -> Reference:
        """The yardstick of the label-free figures."""
        choice = self.choice or _choose_quietly(self.datamodule.dataset)
        return build_reference(self.data, self.rows.valid, chosen_settings(choice))


@dataclass
class Result:
    """A trained run. `chart` is [sample, D'] in input order, with NaN in the rows of invalid samples."""

    plan: Plan
    model: ChartModel
    chart: np.ndarray

    @property
    def in_metres(self) -> bool:
        return self.model.in_metres

    @cached_property
    @standard_torch()
    def metrics(self) -> dict[str, float]:
        """All of metrics.json."""
        plan = self.plan
        return score_run(
            self.chart, plan.data.positions, plan.reference, plan.rows, plan.config["k"], self.in_metres
        )

    def figure(self) -> Figure:
        """The chart, beside the true positions if there are any."""
        title = chart_title(self.plan.config, self.metrics)
        return chart_figure(self.chart, self.plan.data, title, self.in_metres, self.plan.anchors)


def check_settings(config: Settings) -> None:
    """Everything that can be refused without reading the data."""
    check_holdout(config["holdout"])
    check_integer("seed", config["seed"], minimum=0)
    if config["k"] is not None:
        check_integer("k", config["k"])
    check_source(config["data"])
    check_trainer(config["trainer"])
    provisional = resolve_auto(config, None)
    build_method(provisional)
    check_training_keys(config, provisional)


@standard_torch()
def plan_run(
    config: Settings,
    data: CsiData | None = None,
    anchors: Anchors | None = None,
    distances: np.ndarray | Tensor | None = None,
) -> Plan:
    """Everything up to the first step of training.

    Args:
        config: settings as `compose("train", …)` gives them.
        data, anchors: in place of those that the `data` group names.
        distances: [sample, sample], in place of the `dissimilarity` group.
    """
    source = load_source(config["data"], config["seed"]) if data is None else Source(data)
    source, anchors = _with_anchors(source, anchors, config)
    rows = choose_rows(source.data, config["data"]["drop_invalid"], config["holdout"], config["seed"])
    data = drop_unusable_positions(source.data, rows)
    if data.positions is not None:
        check_k(config["k"], len(scored_rows(data.positions, rows)))
    datamodule = _make_datamodule(source, rows, config["data"]["snr_db"])

    requested = config if distances is None else with_own_matrix(config)
    choice = _choose_quietly(datamodule.dataset) if needs_choice(requested) else None
    config = resolve_auto(requested, choice)
    check_training_keys(requested, config, data)
    config = {key: value for key, value in config.items() if key != TYPED} | {"notes": list(data.notes)}
    matrix = {} if distances is None else {"dissimilarity": {**config["dissimilarity"], "path": distances}}
    method = build_method(config | matrix)
    if anchors is not None:
        anchors.check(len(data), rows.valid, method.chart_dim)
    return Plan(config, data, rows, anchors, datamodule, method, choice)


@standard_torch()
def make_trainer(plan: Plan, events: Logger | None = None, checkpoint: Path | None = None) -> Trainer:
    """The Trainer of the plan. It logs the loss and the chart's quality to `events`, and saves to `checkpoint`."""
    trainer = build_trainer(plan.config["trainer"], plan.method, events, checkpoint)
    plan.method.check(plan.datamodule.dataset, trainer.world_size)
    if events is not None:
        monitor = QualityMonitor(plan.reference, plan.data.positions, plan.rows.training)
        trainer.callbacks.insert(0, monitor)  # type: ignore[attr-defined]
    return trainer


@standard_torch()
def train(plan: Plan, trainer: Trainer, resume_from: Path | None = None) -> None:
    """Fit `plan.method`. Every rank of a job calls this."""
    logger.info(f"{'Resuming' if resume_from else 'Charting'} {len(plan.data)} samples of {plan.data.shape}")
    run_trainer(trainer, plan.method, plan.datamodule, resume_from)
    plan.datamodule.trainer = None  # A Trainer would keep the plan from being pickled.


@standard_torch()
def finish(plan: Plan) -> Result:
    """The model and the chart of a trained plan. One rank is enough."""
    data, rows = plan.data, plan.rows
    model = ChartModel(
        plan.method, recipe_of(plan.config), data.shape, reading=data.reading, notes=data.notes
    )
    chart = at_rows(plan.method.training_chart().cpu().numpy(), rows.training, len(data))
    if rows.held_out is not None:
        chart[rows.held_out] = model.place(data, rows.held_out)[rows.held_out]
    if plan.anchors is not None:
        model.metres = Metres.fit(chart, plan.anchors)
        chart = model.metres.apply(chart)
    return Result(plan, model, chart)


def read_for(model: ChartModel, config: Settings) -> CsiData:
    """The new CSI that the `data` group names. A file is read as the training data was, but for what was typed."""
    settings = dict(config["data"])
    if "path" in settings:
        for key, value in model.reading.items():
            if f"data.{key}" not in config[TYPED] and value != settings.get(key):
                settings[key] = value
                if key in (*THINNING_KEYS, "axes") and value != "none":
                    logger.info(f"Reading with {as_override(f'data.{key}', value)}, as in training")
        settings["like"] = model.shape
    return load_source(settings, config["seed"]).data


@share_cores()
def place(model: ChartModel, data: CsiData, drop_invalid: bool) -> np.ndarray:
    """The chart [sample, D'] of new CSI."""
    data = data.without_labels()
    return model.place(data, valid_rows(data, drop_invalid))


def _choose_quietly(dataset: CsiDataset) -> Choice:
    """The rule tries out features, whose notes are not those of the run."""
    with at_least(logging.ERROR, "ccharts"):
        return choose(dataset)


def _with_anchors(source: Source, anchors: Anchors | None, config: Settings) -> tuple[Source, Anchors | None]:
    """The anchors that were given or that `config` names, and `source` in their frame."""
    data = source.data
    if anchors is None:
        data, anchors = load_anchors(data, config["data"])
    if anchors is not None and config["method"].get("chart_dim") in (None, 2):
        data, anchors = anchors.upright(data)
    return replace(source, data=data), anchors


def _make_datamodule(source: Source, rows: Rows, snr_db: float | None) -> CsiDataModule:
    fresh_noise = None
    if source.clean is not None and snr_db is not None:
        clean = CsiDataset(source.clean, rows.training)
        fresh_noise = FreshNoise(clean, noise_deviation(source.clean, snr_db))
    return CsiDataModule(source.data, rows.training, fresh_noise)
