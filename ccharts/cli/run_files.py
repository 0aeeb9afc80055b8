"""Writing the result of a run. A new output is a line here, and its name in the run folder's `CONTENTS`."""

from ccharts.core.settings import Settings
from ccharts.core.storage import MODEL, write_array
from ccharts.model.file import save_model
from ccharts.pipeline import Result
from ccharts.reporting.figures import save_figure
from ccharts.reporting.tensorboard import EventLogger
from ccharts.training.run_folder import CHART, FIGURE, HELD_OUT, RunFolder


def write_result(result: Result, config: Settings, folder: RunFolder, events: EventLogger) -> None:
    save_model(result.model, folder.path / MODEL)
    write_array(folder.path / CHART, result.chart)
    if result.plan.rows.held_out is not None:
        write_array(folder.path / HELD_OUT, result.plan.rows.held_out)
    save_figure(result.figure(), folder.path / FIGURE)
    events.log_result(config, result.metrics, folder.path / FIGURE)
    folder.write_metrics(result.metrics)
