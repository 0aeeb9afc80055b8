from pathlib import Path

import numpy as np
import pytest
import torch

from ccharts import ChannelChart, CsiData, UserError
from ccharts.config.compose import options
from ccharts.model.file import FORMAT_VERSION
from scripts.store_fixture_models import wideband_cell

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = sorted(FIXTURES.glob("format_*/*.pt"))
ONE = FIXTURES / "format_1/pca-r2m.pt"


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_model_places_as_it_did(path):
    with np.load(path.with_suffix(".npz")) as then:
        model, tolerance = ChannelChart.load(path), 1e-3 * np.abs(then["chart"]).max()
        np.testing.assert_allclose(model.transform(CsiData(then["csi"])), then["chart"], atol=tolerance)
        if "followed" in then:
            followed = model.transform(CsiData(then["csi"], time=then["time"]), smooth=True)
            np.testing.assert_allclose(followed, then["followed"], atol=10 * tolerance)


@pytest.mark.parametrize("method", ["autoencoder", "triplet"])
def test_the_same_settings_train_the_chart_that_format_1_did(method):
    data, settings = wideband_cell(), {"trainer.max_epochs": 2, "method/architecture": "small"}
    model = ChannelChart(method, "r2m", settings=settings).fit(data.select(slice(8, None)))
    then = np.load(FIXTURES / f"format_1/{method}-r2m.npz")["chart"]
    np.testing.assert_allclose(model.transform(data.select(slice(8))), then, atol=2e-3 * np.abs(then).max())


def test_every_method_and_feature_has_a_fixture():
    stored = {part for path in STORED for part in path.stem.split("-")}
    assert {*options("method"), *options("features")} - {"auto"} <= stored


def changed(tmp_path, change):
    stored = torch.load(ONE, weights_only=True)
    change(stored)
    torch.save(stored, tmp_path / "model.pt")
    return tmp_path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(format_version=FORMAT_VERSION + 1), "upgrade"),
        (lambda stored: stored["state"].pop("mean"), "damaged"),
        (lambda stored: stored["recipe"]["features"].update(_target_="builtins.print"), "not a Features"),
        (
            lambda stored: stored["recipe"]["features"].update(_target_="not_imported.Mine"),
            "import not_imported",
        ),
        (lambda stored: stored.update(extra=Path("pickled")), "not a ccharts model"),
    ],
)
def test_refuses_what_it_cannot_trust(tmp_path, change, message):
    with pytest.raises(UserError, match=message):
        ChannelChart.load(changed(tmp_path, change))


def test_a_missing_or_cut_off_model_is_named(tmp_path):
    with pytest.raises(UserError, match="no model"):
        ChannelChart.load(tmp_path)
    (tmp_path / "model.pt").write_bytes(ONE.read_bytes()[:500])
    with pytest.raises(UserError, match="damaged"):
        ChannelChart.load(tmp_path)
