"""Standard output that may lose its reader, as under `| head`."""

import os
import sys
from typing import Any, TextIO


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            self._discard_the_rest()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._discard_the_rest()

    def _discard_the_rest(self) -> None:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, self._stream.fileno())
        os.close(nowhere)


def outlive_reader() -> None:
    """From now on, drop in silence what nobody reads any more, so that the work itself still gets done."""
    if sys.stdout is not None:
        sys.stdout = _Forgiving(sys.stdout)
    if sys.stderr is not None:
        sys.stderr = _Forgiving(sys.stderr)
