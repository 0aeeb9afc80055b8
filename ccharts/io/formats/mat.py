"""MATLAB's .mat up to version 7. Version 7.3 is HDF5."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ccharts.io.entries import Contents, Entry, LoadedEntry, check_claim, decoding, unusable
from ccharts.io.formats import Format
from ccharts.io.memory import check_fits_memory
from ccharts.io.options import ReadOptions

NOT_PLAIN = "is a cell, a sparse matrix or an object; save it as a plain array"
COMPLEX_DOUBLE_BYTES = 16


def _load(path: Path, variable: str) -> dict[str, np.ndarray | None]:
    from scipy.io import loadmat

    with decoding(path), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which are listed as unusable
        return dict(_flatten(variable, loadmat(file, variable_names=[variable]).get(variable)))


def _load_array(path: Path, variable: str, key: str) -> np.ndarray:
    return np.asarray(_load(path, variable)[key])


def _flatten(key: str, value: object) -> Iterator[tuple[str, np.ndarray | None]]:
    """The arrays in a variable, with the fields of a struct as struct/field; None for anything else."""
    if type(value) is not np.ndarray:
        yield key, None
    elif value.dtype.names and value.size == 1:
        for name in value.dtype.names:
            yield from _flatten(f"{key}/{name}", value[name].item())
    elif not value.dtype.hasobject:
        yield key, value
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield key, np.array(["".join(cell.flat) for cell in value.flat], dtype=str)
    else:
        yield key, None


def open_mat(path: Path, options: ReadOptions) -> Contents:
    from scipy.io import whosmat

    with path.open("rb") as file:
        variables = whosmat(file)
    values = sum(math.prod(shape) for _, shape, kind in variables if kind != "sparse")
    check_claim(path, values, path.stat().st_size, compressed=True)
    check_fits_memory(str(path), values * COMPLEX_DOUBLE_BYTES)
    entries: dict[str, Entry] = {}
    for variable in (name for name, _, _ in variables if not name.startswith("__")):
        for key, array in _load(path, variable).items():
            reload = partial(_load_array, path, variable, key)
            entries[key] = unusable(NOT_PLAIN) if array is None else LoadedEntry(array, reload)
    return Contents(path, "MATLAB .mat", entries, from_matlab=True)


def _recognises(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


FORMAT = Format("a MATLAB file (version 5 to 7.3)", (".mat",), _recognises, open_mat)
