"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ccharts.core.errors import UserError

PARTIAL_PREFIX = ".partial-"

MODEL = "model.pt"
"""The name of the model within a run folder."""


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, with the same suffix, and move it into place on success."""
    path = Path(path)
    temporary = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_array(path: Path, array: np.ndarray) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.save(file, array)


def check_writable(folder: Path, key: str) -> None:
    """Fail now, rather than after the work, if `folder` cannot be made or written. Leaves nothing behind."""
    try:
        nearest = next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())
        probe = nearest / f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise UserError(f"Cannot write to {folder} ({error.strerror}); choose another {key}.") from error
