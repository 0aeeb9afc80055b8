import pytest
from pytorch_lightning import Trainer

from ccharts import CsiDataModule
from ccharts.training.quiet import quiet_lightning


@pytest.fixture
def fit():
    """Trains a method under a plain Lightning Trainer, as a user's own code would."""

    def train(method, data, **settings):
        settings = {"max_epochs": method.max_epochs, "accelerator": "cpu", **settings}
        with quiet_lightning():
            trainer = Trainer(
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
                **settings,
            )
            trainer.fit(method, datamodule=CsiDataModule(data))
        return method.training_chart().cpu().numpy()

    return train
