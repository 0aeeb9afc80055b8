"""Keeping Lightning's advice and banners out of the user's way."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

LOGGERS = ("pytorch_lightning", "lightning_fabric", "torch.multiprocessing.spawn")


def silence_lightning() -> None:
    for name in LOGGERS:
        logging.getLogger(name).setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module=r"(pytorch_lightning|lightning_fabric)\b")


@contextmanager
def at_least(level: int, *loggers: str) -> Iterator[None]:
    """For a while, let only messages of at least `level` through the named loggers."""
    before = {name: logging.getLogger(name).level for name in loggers}
    try:
        for name in loggers:
            logging.getLogger(name).setLevel(level)
        yield
    finally:
        for name, old_level in before.items():
            logging.getLogger(name).setLevel(old_level)


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """`silence_lightning` for a while: a user's own Trainer speaks again afterwards."""
    with warnings.catch_warnings(), at_least(logging.ERROR, *LOGGERS):
        silence_lightning()
        yield
