"""The manual's commands and snippets work. Each page runs from top to bottom in one folder."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from ccharts.io.writer import write_npz

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(block):
    """The arguments of each line that calls `ccharts`, directly or through scripts/train.sh."""
    for line in block.replace("scripts/train.sh", "ccharts train").splitlines():
        words = shlex.split(line, comments=True)
        if "ccharts" in words:
            yield words[words.index("ccharts") + 1 :]


@pytest.fixture
def users_files(cli, small_cell, monkeypatch, tmp_path):
    """What the pages take the reader to have."""
    savemat("campaign.mat", {"H": small_cell.csi[:, 0, 0, :, 0].T, "location": small_cell.positions.T})
    write_npz(small_cell, Path("my_csi.npz"))
    Path("anchors.csv").write_text("index,x,y\n70,0,0\n90,10,0\n110,0,10\n")
    np.save("D.npy", np.linalg.norm(small_cell.positions[:, None] - small_cell.positions, axis=2))
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_page_runs(page, cli, users_files):
    pytest.importorskip("onnxruntime")
    namespace = {}
    for language, block in blocks(page):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language == "bash":
            for arguments in commands(block):
                trains = arguments[0] == "train" and "resume=true" not in arguments
                cli(*arguments, *["trainer.max_epochs=1"] * trains)
        elif language == "sh":
            for arguments in commands(block):
                cli(*(word.partition(",")[0] for word in arguments if word != "-m"), "--cfg", "job")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
