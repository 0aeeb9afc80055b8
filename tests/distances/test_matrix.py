import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from ccharts.core.errors import UserError
from ccharts.distances import Matrix
from tests.multipath import at_points, matrix_of

POINTS = np.random.default_rng(0).random((300, 2))
DISTANCES = cdist(POINTS, POINTS, "cityblock")
DATA = at_points(POINTS)


def test_reads_a_file_an_array_and_a_tensor(tmp_path):
    np.save(tmp_path / "D.npy", np.asfortranarray(DISTANCES.astype(">f8")))
    for source in (str(tmp_path / "D.npy"), DISTANCES, torch.from_numpy(DISTANCES)):
        np.testing.assert_allclose(matrix_of(DATA, Matrix(source)), DISTANCES, rtol=1e-6)


def test_rows_left_out_may_hold_anything():
    rows, spoiled = np.arange(1, 300, 2), DISTANCES.copy()
    spoiled[::2] = np.nan
    np.testing.assert_allclose(matrix_of(DATA, Matrix(spoiled), rows=rows), DISTANCES[1::2, 1::2], rtol=1e-6)


def test_rounding_is_removed_and_the_user_s_array_left_alone():
    rounded = (DISTANCES + np.random.default_rng(0).normal(0, 1e-5, DISTANCES.shape)).astype(np.float32)
    before = rounded.copy()
    ours = matrix_of(DATA, Matrix(rounded))
    assert np.array_equal(ours, ours.T)
    assert not ours.diagonal().any()
    assert np.array_equal(rounded, before)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ((280, 3), np.nan, r"NaN or Inf at \[280, 3\]"),
        ((280, 3), 1e300, "NaN or Inf"),
        ((2, 3), -1, "negative"),
        ((270, 270), 1, "not similarities"),
        ((270, 280), 5, "not symmetric"),
    ],
)
def test_refuses_a_wrong_entry(place, value, message):
    spoiled = DISTANCES.copy()
    spoiled[place] = value
    with pytest.raises(UserError, match=message):
        matrix_of(DATA, Matrix(spoiled))


@pytest.mark.parametrize("array", [DISTANCES[1:, 1:], DISTANCES[0], DISTANCES + 0j])
def test_refuses_a_wrong_shape_or_type(array):
    with pytest.raises(UserError, match=r"real numbers \[300, 300\]"):
        matrix_of(DATA, Matrix(array))


def test_refuses_files_that_are_missing_cut_off_or_pickled(tmp_path):
    np.save(tmp_path / "pickled.npy", DISTANCES.astype(object))
    np.save(tmp_path / "whole.npy", DISTANCES)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "whole.npy").read_bytes()[:5000])
    (tmp_path / "empty.npy").touch()
    for name in ("pickled.npy", "cut.npy", "empty.npy", "missing.npy"):
        with pytest.raises(UserError, match=name):
            matrix_of(DATA, Matrix(tmp_path / name))
    with pytest.raises(UserError, match=r"dissimilarity\.path=FILE"):
        matrix_of(DATA, Matrix())
