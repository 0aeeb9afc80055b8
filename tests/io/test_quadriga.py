import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf
from scipy.io import loadmat, savemat

from ccharts.core.errors import UserError
from ccharts.io.quadriga import load_quadriga


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves channels.mat on the loopback interface. Gives its address, its checksum and its CSI."""
    monkeypatch.delenv("CCHARTS_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    rng = np.random.default_rng(0)
    csi = 1e-7 * (rng.normal(size=(4, 300)) + 1j * rng.normal(size=(4, 300)))
    savemat(tmp_path / "channels.mat", {"H": csi, "location": rng.normal(size=(3, 300))})
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        checksum = hashlib.sha256((tmp_path / "channels.mat").read_bytes()).hexdigest()
        yield f"http://127.0.0.1:{http.server_port}", checksum, csi
        http.shutdown()


def test_download_is_scaled_tracked_and_cached(server, tmp_path):
    url, checksum, csi = server
    load_quadriga("channels.mat", checksum, url)
    (tmp_path / "channels.mat").unlink()
    data = load_quadriga("channels.mat", checksum, url)
    np.testing.assert_allclose(data.csi[:, 0, 0, :, 0], csi.T / np.sqrt(np.mean(abs(csi) ** 2)), rtol=1e-5)
    assert data.track.tolist() == [0] * 234 + [-1] * 66


def test_a_damaged_cache_is_replaced(server, tmp_path):
    url, checksum, _ = server
    cached = tmp_path / "cache" / "ccharts" / "channels.mat"
    cached.parent.mkdir(parents=True)
    cached.write_bytes(b"half")
    load_quadriga("channels.mat", checksum, url)
    assert cached.read_bytes() == (tmp_path / "channels.mat").read_bytes()


def test_a_wrong_download_is_not_kept(server, tmp_path):
    with pytest.raises(UserError, match="wrong SHA-256"):
        load_quadriga("channels.mat", "0" * 64, server[0])
    assert not (tmp_path / "cache").exists()


def test_a_failed_download_says_what_to_put_where(server):
    with pytest.raises(UserError, match=r"Put other.mat in .*cache.ccharts.*CCHARTS_DATA"):
        load_quadriga("other.mat", server[1], server[0])


def test_a_wrong_file_in_the_data_folder_is_refused(server, tmp_path, monkeypatch):
    monkeypatch.setenv("CCHARTS_DATA", str(tmp_path))
    with pytest.raises(UserError, match="not the authors' file"):
        load_quadriga("channels.mat", "0" * 64, server[0])


@pytest.mark.parametrize("name", ["qlos", "qnlos"])
def test_the_authors_files(name, shared_data, server, monkeypatch):
    monkeypatch.setenv("CCHARTS_DATA", str(shared_data))
    config = OmegaConf.load(Path(__file__).parents[2] / "conf" / "data" / f"{name}.yaml")
    data = load_quadriga(config.file, config.sha256, server[0])
    assert data.csi.shape == (2048, 1, 1, 32, 1)
    assert np.mean(np.abs(data.csi) ** 2) == pytest.approx(1, rel=1e-5)
    np.testing.assert_array_equal(data.positions, loadmat(shared_data / config.file)["location"].T)
