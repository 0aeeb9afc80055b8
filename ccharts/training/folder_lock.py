"""One writer for a run folder at a time."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ccharts.core.errors import UserError


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Make `folder` and lock it. The lock is the kernel's, so it ends with the process however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UserError(
                f"Another run is writing {folder}; wait for it, or choose another run_dir."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(handle)
