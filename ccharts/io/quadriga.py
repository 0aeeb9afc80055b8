"""The paper's QuaDRiGa channels (Q-LoS and Q-NLoS), by Studer, Gönültaş and Medjkouh."""

import hashlib
import http.client
import os
import urllib.request
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccharts.core.errors import UserError
from ccharts.core.storage import atomic_path
from ccharts.data.csi_data import NO_TRACK, CsiData
from ccharts.io.files import read_csi

TRACK_SAMPLES = 234
"""The first samples of both files draw the letters "VIP"."""

TIMEOUT_SECONDS = 20
MAX_DOWNLOAD_BYTES = 2**26


def load_quadriga(file: str, sha256: str, url: str) -> CsiData:
    """Noise-free CSI with mean power 1 per entry, its positions, and the "VIP" samples as track 0.

    Args:
        file: name of the file, looked for in the folder `CCHARTS_DATA` and then in the cache.
        sha256: its checksum.
        url: the folder that it is downloaded from otherwise.
    """
    data = read_csi(_fetch(file, sha256, url))
    power = np.mean(np.abs(data.csi.astype(np.complex128)) ** 2)
    track = np.where(np.arange(len(data)) < TRACK_SAMPLES, 0, NO_TRACK).astype(np.int64)
    return replace(data, csi=(data.csi / np.sqrt(power)).astype(np.complex64), track=track)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ccharts"


def _fetch(file: str, sha256: str, url: str) -> Path:
    address = f"{url.rstrip('/')}/{file}"
    folder = os.environ.get("CCHARTS_DATA")
    if folder and (given := Path(folder).expanduser() / file).is_file():
        if not _matches(given.read_bytes(), sha256):
            raise UserError(
                f"{given} is not the authors' file (its SHA-256 differs); replace it by {address}"
            )
        return given
    cached = cache_folder() / file
    if cached.is_file() and _matches(cached.read_bytes(), sha256):
        return cached
    cure = f"Put {file} in {cached.parent}, or in a folder named by CCHARTS_DATA."
    try:
        with urllib.request.urlopen(address, timeout=TIMEOUT_SECONDS) as response:
            content = response.read(MAX_DOWNLOAD_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise UserError(f"Cannot download {address} ({getattr(error, 'reason', error)}).\n{cure}") from error
    if not _matches(content, sha256):
        raise UserError(f"The download of {address} has the wrong SHA-256 and was discarded.\n{cure}")
    try:
        with atomic_path(cached) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise UserError(
            f"Cannot write {cached} ({error.strerror}); set XDG_CACHE_HOME to a folder that can be written."
        ) from error
    return cached


def _matches(content: bytes, sha256: str) -> bool:
    return hashlib.sha256(content).hexdigest() == sha256
