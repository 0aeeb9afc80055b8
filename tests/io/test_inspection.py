import re

import numpy as np
import pytest

from ccharts.io.inspection import InspectionError, inspect_file


def facts(path, **options):
    return dict(re.findall(r"^(\w[\w ]*): +(.*)$", inspect_file(path, **options), re.MULTILINE))


def test_every_oddity_is_named(tmp_path):
    phases = np.exp(1j * np.random.default_rng(0).uniform(0, 6, (12, 4, 1)))
    csi = 1e20 * phases * (1 + np.exp(2j * np.pi * np.arange(8) / 8))
    csi[:, 2] = 0
    csi[1] *= 1000
    csi[5], csi[6], csi[7] = csi[3], 0, np.nan
    time = 1.7e9 + np.array([1, 0, 2, 3, 3, 4, 5, 6, 66, 67, 68, 69])
    positions = np.c_[np.arange(12) // 2 * 1000, np.zeros(12)]
    np.savez(tmp_path / "odd.npz", csi=csi, time=time, positions=positions)
    found = facts(tmp_path / "odd.npz")
    assert "data.axes=[sample,antenna,subcarrier]" in found["Axes"]
    assert "spread of 60.0 dB" in found["Power"]
    assert "data.taps=[-1,1]" in found["Delays"]
    assert found["Duplicates"].endswith("(rows 5)")
    assert found["Dead antennas"] == "1 (antenna 2)"
    assert "(rows 6, 7)" in found["Invalid"]
    assert found["Time gaps"] == "1 of up to 60 s (rows 8)"
    assert found["Repeated times"].endswith("(rows 4)")
    assert found["Order"].startswith("unsorted")
    assert found["Tied positions"].startswith("6 ")
    assert "millimetres" in found["Unit"]
    assert "Unit" not in facts(tmp_path / "odd.npz", positions_unit="mm")


@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_a_lone_sample_of_any_value(value, tmp_path):
    np.savez(tmp_path / "one.npz", csi=[[value]], time=[value], positions=[[value, value]])
    assert (facts(tmp_path / "one.npz")["Invalid"] == "none") == (value == 1)


def test_keys_are_listed_when_the_axes_are_ambiguous(tmp_path):
    np.savez(tmp_path / "data.npz", H=np.ones((4, 9), "c8"), notes=np.array([{}]))
    with pytest.raises(InspectionError, match=r"data\.axes=\[antenna,sample\]") as error:
        inspect_file(tmp_path / "data.npz")
    assert re.search(r"H +\[4, 9\] complex64\n +notes +passed over", error.value.listing)
