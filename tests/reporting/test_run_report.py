import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from ccharts.channels import simulate_room
from ccharts.data.csi_data import CsiData
from ccharts.reporting.run_report import write_run_report

NAME = "</script><img src=x onerror=alert(1)>{{ 7*7 }} é.npz"
CONFIG = {"data": {"name": "file", "path": NAME}, "method": {"name": "pca"}, "auto": "pca (it held up best)"}
METRICS = {"label_free_score": 0.5, "reliability": 0.875}


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.links, self.texts = [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.figure = json.loads(next(text for text in self.texts if text.startswith('{"data"')))

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    data = replace(simulate_room(60, subcarriers=1), notes=(f"Cleaned {NAME}",))
    chart = data.positions[:, :2] + np.array([5e6, 0])
    chart[0], data.positions[1] = np.nan, np.nan
    verdict = ["The chart is good.", f"Said of {NAME}"]
    write_run_report(
        folder, chart, data, METRICS, CONFIG, verdict, in_metres=True, geometry_notes=["By bearings."]
    )
    return folder, chart, data


def test_the_page_holds_everything_and_names_stay_text(report):
    page = Page(report[0])
    assert len(page.links) == 2 and all(link.startswith("data:image/png;") for link in page.links)
    said = {NAME, f"Cleaned {NAME}", f"Said of {NAME}", CONFIG["auto"], "By bearings.", "0.875"}
    assert said | {"60, of which 1 were left out"} <= set(page.texts)
    assert {path.name for path in report[0].iterdir()} == {"chart.png", "errors.png", "report.html"}


def test_each_point_names_its_own_row_and_time(report):
    folder, chart, data = report
    samples, receivers = Page(folder).figure["data"]
    rows, times = np.array(
        [re.match(r"row (\d+)<br>time (\S+) s", text).groups() for text in samples["text"]]
    ).T
    rows = rows.astype(int)
    assert sorted(rows) == list(range(1, 60))
    np.testing.assert_allclose(times.astype(float), data.time[rows])
    np.testing.assert_allclose(np.transpose([samples["x"], samples["y"]]), chart[rows], atol=1e-3, rtol=0)
    np.testing.assert_allclose(receivers["x"], data.receivers.positions[:, 0], atol=1e-3)


def test_a_million_samples_give_a_small_page(tmp_path):
    chart = np.random.default_rng(0).random((10**6, 2), dtype=np.float32)
    data = CsiData(np.ones((10**6, 1, 1, 1, 1), np.complex64), time=np.arange(1e6) / 100)
    write_run_report(tmp_path, chart, data, METRICS, CONFIG, [])
    assert (tmp_path / "report.html").stat().st_size < 5e6 and not (tmp_path / "errors.png").exists()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_draws_the_points(report, tmp_path):
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}", "--timeout=60000"]
    command += ["--virtual-time-budget=60000", "--dump-dom", (report[0] / "report.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    assert page.count('<path class="point"') == 59 + 4
