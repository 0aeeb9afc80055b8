"""One progress bar for the whole of a run."""

import sys
from typing import Any

from pytorch_lightning import Callback, LightningModule, Trainer
from tqdm import tqdm


class ProgressBar(Callback):
    """Counts steps over all epochs and shows the last epoch's loss, so it never waits for the device."""

    bar: tqdm | None = None

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        steps = int(trainer.num_training_batches)
        self.bar = tqdm(
            desc=type(pl_module).__name__,
            total=steps * (trainer.max_epochs or 0),
            initial=steps * trainer.current_epoch,
            unit="step",
            file=sys.stdout,
            dynamic_ncols=True,
            # A log file should not fill up with redrawn bars.
            mininterval=0.2 if sys.stdout.isatty() else 30,
            maxinterval=60,
            disable=not trainer.is_global_zero,
        )

    def on_train_batch_end(self, *args: Any, **kwargs: Any) -> None:
        assert self.bar is not None
        self.bar.update()

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._show_loss(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert self.bar is not None
        # A run that converged early is complete.
        self.bar.total = self.bar.n
        self._show_loss(trainer)
        self._close()

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        self._close()

    def _show_loss(self, trainer: Trainer) -> None:
        if self.bar is not None and "loss" in trainer.progress_bar_metrics:
            self.bar.set_postfix(loss=trainer.progress_bar_metrics["loss"], refresh=False)

    def _close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
