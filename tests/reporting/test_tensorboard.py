import json
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from matplotlib.image import imsave
from scipy.spatial.distance import cdist
from tensorboard.backend.event_processing.data_provider import MultiplexerDataProvider
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer
from tensorboard.plugins.base_plugin import TBContext
from tensorboard.plugins.hparams.hparams_plugin import HParamsPlugin
from werkzeug.test import Client

from ccharts.reporting.scoring import Reference
from ccharts.reporting.tensorboard import EventLogger, QualityMonitor


def test_the_hparams_tab_has_the_keys_of_every_method(tmp_path):
    imsave(tmp_path / "chart.png", np.zeros((2, 2)))
    runs = {"0": ({"beta": 0.5}, {"mae": 2.0}), "1": ({"margin": 3}, {"reliability": 0.75})}
    for name, (method, metrics) in runs.items():
        logger = EventLogger(tmp_path / name)
        logger.experiment.close()  # As at the end of training.
        logger.log_result({"method": method}, metrics, tmp_path / "chart.png")
    events = EventMultiplexer().AddRunsFromDirectory(str(tmp_path)).Reload()
    plugin = HParamsPlugin(TBContext(data_provider=MultiplexerDataProvider(events, str(tmp_path))))

    def ask(route, **request):
        return json.loads(Client(plugin.get_plugin_apps()[route]).post(json=request).data)

    experiment = ask("/experiment")
    assert {info["name"] for info in experiment["hparamInfos"]} == {"method.beta", "method.margin"}
    assert {info["name"]["tag"] for info in experiment["metricInfos"]} == {"final/mae", "final/reliability"}
    groups = ask("/session_groups", sliceSize=9, allowedStatuses=["STATUS_SUCCESS"])["sessionGroups"]
    assert [(group["hparams"], [value["value"] for value in group["metricValues"]]) for group in groups] == [
        ({"method.beta": 0.5}, [2.0]),
        ({"method.margin": 3}, [0.75]),
    ]


@pytest.mark.parametrize(
    ("labelled", "scored"), [(slice(None), True), (slice(41, None, 2), True), (slice(7), False)]
)
def test_the_monitor_scores_the_training_rows_that_have_a_position(labelled, scored):
    truth = np.random.default_rng(0).normal(size=(100, 2))
    positions = np.full_like(truth, np.nan)
    positions[labelled] = truth[labelled]
    even, training, logged = np.arange(0, 100, 2), np.arange(5, 100), {}
    trainer = SimpleNamespace(
        current_epoch=0,
        max_epochs=1,
        global_step=0,
        is_global_zero=True,
        logger=SimpleNamespace(log_metrics=lambda metrics, step: logged.update(metrics)),
    )
    perfect = SimpleNamespace(training_chart=lambda index: torch.from_numpy(truth[training])[index])
    reference = Reference(even, cdist(truth[even], truth[even]))
    QualityMonitor(reference, positions, training).on_train_epoch_end(trainer, perfect)
    assert logged["quality/label_free_score"] == 1
    assert logged.get("quality/continuity") == (1 if scored else None)
