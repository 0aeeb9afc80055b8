"""What a run writes for TensorBoard."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.image import imread
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import TensorBoardLogger
from torch.utils.tensorboard.summary import hparams

from ccharts.core.settings import Settings, flatten
from ccharts.metrics import neighbourhood_scores
from ccharts.metrics.label_free import label_free_metrics
from ccharts.reporting.scoring import Reference

MONITORED_SAMPLES = 1024
LEAST_SAMPLES = 3
EVALUATIONS = 10


def spread(rows: np.ndarray) -> np.ndarray:
    return rows[:: -(-len(rows) // MONITORED_SAMPLES) or 1]


class EventLogger(TensorBoardLogger):
    """Writes events straight into `folder`, so that TensorBoard shows one run per run."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, name="", version="", default_hp_metric=False)

    def save(self) -> None:
        """Lightning would write an empty hparams.yaml here; the run has its config.yaml."""

    def log_result(self, config: Settings, metrics: dict[str, float], figure: Path) -> None:
        """The chart as an image, and the settings with the final metrics for the HParams tab."""
        hyperparameters = {
            key: value if isinstance(value, bool | int | float | str) else str(value)
            for key, value in flatten(config).items()
            if not key.endswith("_target_") and value is not None
        }
        # The image goes first, as that reopens the file writer that the Trainer closed.
        with figure.open("rb") as file:
            self.experiment.add_image("chart", imread(file)[..., :3], dataformats="HWC")
        # TensorBoard takes its columns from the first description of an experiment that it finds. With none,
        # it gathers them from all runs, whose methods may have different keys.
        _experiment, *session = hparams(hyperparameters, {})
        for summary in session:
            self.experiment.file_writer.add_summary(summary)
        self.log_metrics({f"final/{name}": value for name, value in metrics.items()}, step=0)
        self.finalize("success")


class QualityMonitor(Callback):
    """Logs CT and TW of a subset as training goes. It only writes to the log: the method learns nothing of it.

    Args:
        reference: for the label-free figures.
        positions: [sample, P] in metres for all rows of the input, with NaN where unknown; or None.
        training_rows: the rows of the input that the method trains on; None for all.
    """

    def __init__(
        self, reference: Reference, positions: np.ndarray | None, training_rows: np.ndarray | None
    ) -> None:
        usable = np.arange(len(reference.rows))
        if training_rows is not None:
            usable = usable[np.isin(reference.rows, training_rows)]
        chosen = spread(usable)
        rows = reference.rows[chosen]
        self.distances = reference.distances[np.ix_(chosen, chosen)]
        self.positions = None
        if positions is not None:
            # The few rows that have a position may all be missing from the reference, so these are chosen apart.
            known = np.flatnonzero(np.isfinite(positions).all(1))
            known = spread(known if training_rows is None else np.intersect1d(known, training_rows))
            if len(known) >= LEAST_SAMPLES:
                self.positions, rows = positions[known], np.concatenate([rows, known])
        self.index = rows if training_rows is None else np.searchsorted(training_rows, rows)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        done, total = trainer.current_epoch + 1, trainer.max_epochs or 1
        due = done <= 2 or done % max(total // EVALUATIONS, 1) == 0 or done == total or trainer.should_stop
        if not (due and trainer.is_global_zero and trainer.logger and len(self.distances) >= LEAST_SAMPLES):
            return
        chart = pl_module.training_chart(torch.from_numpy(self.index)).cpu().numpy()
        if not np.isfinite(chart).all():
            return
        figures = label_free_metrics(self.distances, chart[: len(self.distances)])
        if self.positions is not None:
            scores = neighbourhood_scores(self.positions, chart[len(self.distances) :])
            figures |= {"trustworthiness": scores.trustworthiness, "continuity": scores.continuity}
        trainer.logger.log_metrics(
            {f"quality/{name}": value for name, value in figures.items()}, trainer.global_step
        )
