import signal
from pathlib import Path

from ccharts.methods.base import ChartingMethod


def test_under_submitit_a_run_outlasts_sigterm_so_that_it_can_be_requeued(
    cli, small_file, monkeypatch, request
):
    report, before = ChartingMethod.report_epoch, signal.getsignal(signal.SIGTERM)
    request.addfinalizer(lambda: signal.signal(signal.SIGTERM, before))

    def report_and_signal(self, loss):
        signal.raise_signal(signal.SIGTERM)
        report(self, loss)

    monkeypatch.setattr(ChartingMethod, "report_epoch", report_and_signal)
    monkeypatch.setenv("SUBMITIT_EXECUTOR", "local")
    cli("train", f"data.path={small_file}", "method=autoencoder", "trainer.max_epochs=3", "run_dir=run")
    assert Path("run/metrics.json").exists()
