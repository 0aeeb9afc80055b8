import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts.check_machine import why_no_gpu, why_no_wheels

ROOT = Path(__file__).parents[1]


def test_the_pins_cover_what_the_package_and_its_tests_need():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "scripts/requirements.txt").read_text(), re.MULTILINE))
    extras = project["optional-dependencies"]
    installed = {"dev", "docs", "sionna", *Requirement(extras["dev"][0]).extras}
    for text in [*project["dependencies"], *(item for name in installed for item in extras[name])]:
        wanted = Requirement(text)
        if wanted.name not in ("channel-charting", "triton"):
            assert pins[canonicalize_name(wanted.name)] in wanted.specifier, text


@pytest.mark.parametrize(
    ("machine", "cause"),
    [
        (("Darwin", "x86_64", "", "15.1"), "Intel"),
        (("Darwin", "arm64", "", "13.6"), "macOS 14"),
        (("Linux", "x86_64", "2.17", ""), "has 2.17"),
        (("Linux", "x86_64", "", ""), "has none"),
    ],
)
def test_a_machine_without_wheels_is_told_why(machine, cause):
    assert cause in why_no_wheels(*machine)


def test_usual_machines_pass_and_an_old_driver_is_named():
    assert (
        why_no_wheels("Linux", "aarch64", "2.28", "") is why_no_wheels("Darwin", "arm64", "", "14.0") is None
    )
    banner = "| NVIDIA-SMI 550.54   Driver Version: 550.54   CUDA Version: 12.4 |"
    assert "supports CUDA 12.4" in why_no_gpu(banner, "13.0")
    assert why_no_gpu(banner, "12.8") is None
