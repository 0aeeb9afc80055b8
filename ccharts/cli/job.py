"""One training run, from its settings to its folder."""

import logging
import time
import zlib

from ccharts.config.auto import choose
from ccharts.config.resolution import check_method_settings, chosen_settings, resolve_auto
from ccharts.core.errors import UserError, check_flag
from ccharts.core.settings import Settings, build_method
from ccharts.core.storage import write_array
from ccharts.data.anchors import Anchors
from ccharts.data.dataset import CsiDataset
from ccharts.data.splits import check_holdout
from ccharts.io.loading import check_source, load_source, reading_options
from ccharts.io.points import read_anchors
from ccharts.model.file import save_model
from ccharts.reporting.figures import chart_figure, save_figure
from ccharts.reporting.scoring import build_reference, check_k, drop_constant_positions, score_run
from ccharts.reporting.summary import closing_summary, headline
from ccharts.reporting.tensorboard import EventLogger, QualityMonitor
from ccharts.training.fitting import choose_rows, finish, make_datamodule
from ccharts.training.launch import is_first_rank, may_be_requeued
from ccharts.training.run_folder import CHART, EVENTS, FIGURE, HELD_OUT, MODEL, RunFolder
from ccharts.training.trainer import build_trainer, check_hardware, check_trainer, run_trainer

logger = logging.getLogger(__name__)


def check_settings(config: Settings) -> None:
    """Everything that can be refused without reading the data."""
    check_flag("resume", config["resume"])
    check_flag("overwrite", config["overwrite"])
    if config["resume"] and config["overwrite"]:
        raise UserError("resume=true keeps the earlier run and overwrite=true removes it; give only one.")
    check_holdout(config["holdout"])
    check_source(config["data"])
    check_trainer(config["trainer"])
    check_method_settings(config)


def run_job(config: Settings, folder: RunFolder) -> dict[str, float]:
    """Train as `config` says, write `folder`, and return the metrics (none on the further ranks of a job)."""
    started = time.monotonic()
    check_settings(config)
    check_hardware(config["trainer"])
    resume = config["resume"] or may_be_requeued(config["overwrite"])
    if is_first_rank():
        folder.check(resume, config["overwrite"])
    else:
        logging.getLogger("ccharts").setLevel(logging.ERROR)

    source = load_source(config["data"], config["seed"])
    data = source.data
    anchors = _read_anchors(config["data"], len(data))
    rows = choose_rows(data, config["data"]["drop_invalid"], config["holdout"], config["seed"])
    data = drop_constant_positions(data, rows)
    check_k(config["k"], len(data if rows.valid is None else rows.valid))
    datamodule = make_datamodule(source, rows, config["data"]["snr_db"])
    choice = choose(datamodule.dataset)
    config = resolve_auto(config, choice)
    config |= {"run_dir": str(folder.path), "data_checksum": _checksum(datamodule.dataset)}
    method = build_method(config)
    if anchors is not None:
        anchors.check(len(data), rows.valid, method.chart_dim)
    if resume:
        folder.check_same_run(config)
        if folder.finished:
            logger.info(f"{folder.path} is finished already.")
            return folder.read_metrics()

    events = EventLogger(folder.path / EVENTS)
    trainer = build_trainer(config["trainer"], method, events, folder.checkpoint)
    method.check(datamodule.dataset, trainer.world_size)
    reference = build_reference(data, rows.valid, chosen_settings(choice))
    trainer.callbacks.insert(0, QualityMonitor(reference, data.positions, rows.training))  # type: ignore[attr-defined]
    resume_from = folder.checkpoint if resume and folder.checkpoint.is_file() else None
    if is_first_rank():
        folder.start(config, resume)
    logger.info(f"{'Resuming' if resume_from else 'Charting'} {len(data)} samples of {data.shape}")
    run_trainer(trainer, method, datamodule, resume_from)
    if not is_first_rank():
        return {}

    model, chart = finish(method, config, data, rows, anchors)
    model.reading = reading_options(config["data"])
    save_model(model, folder.path / MODEL)
    write_array(folder.path / CHART, chart)
    if rows.held_out is not None:
        write_array(folder.path / HELD_OUT, rows.held_out)
    metrics = score_run(chart, data.positions, reference, rows, config["k"])
    title = f"{config['method']['name']}: {headline(metrics)}"
    save_figure(chart_figure(chart, data, title, in_metres=anchors is not None), folder.path / FIGURE)
    events.log_result(config, metrics, folder.path / FIGURE)
    folder.write_metrics(metrics)
    logger.info(closing_summary(metrics))
    logger.info(f"Done in {time.monotonic() - started:.1f} s: see {folder.path / FIGURE}")
    return metrics


def _read_anchors(settings: Settings, samples: int) -> Anchors | None:
    if settings["anchors"] is None:
        return None
    return Anchors(*read_anchors(str(settings["anchors"]), settings.get("positions_unit"), samples))


def _checksum(dataset: CsiDataset) -> str:
    """Enough to tell, on resuming, that the file is another one. Signs alone, as rounding differs among CPUs."""
    csi = dataset.take(dataset.spread(16))
    return f"{len(dataset)}-{zlib.crc32((csi.flatten(1)[:, :8] > 0).numpy().tobytes()):08x}"
