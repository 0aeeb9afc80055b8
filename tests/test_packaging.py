import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_the_wheel_carries_its_configs(start_cli, tmp_path):
    pytest.importorskip("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("channel_charting-*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    packed = tmp_path / "site/ccharts/conf"
    assert {path.relative_to(packed) for path in packed.rglob("*.yaml")} == {
        path.relative_to(ROOT / "conf") for path in (ROOT / "conf").rglob("*.yaml")
    }
    out, _ = start_cli("train", "--cfg", "hydra", PYTHONPATH=str(tmp_path / "site")).communicate(timeout=60)
    assert str(packed) in out
