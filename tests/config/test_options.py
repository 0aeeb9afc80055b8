import inspect

import pytest

from ccharts.config.compose import compose, options
from ccharts.config.overrides import as_override, quote_paths, training_overrides
from ccharts.config.resolution import resolve_auto
from ccharts.core.settings import METHOD_GROUPS, arguments, locate
from ccharts.methods import Architecture, ChartingMethod
from ccharts.model.recipe import build_method

OPTIONS = [(group, name) for group in METHOD_GROUPS for name in options(group) if name != "auto"]


@pytest.mark.parametrize(("group", "name"), OPTIONS)
def test_every_option_builds_with_the_defaults_of_its_class(group, name):
    needed = ["dissimilarity.path=D.npy"] * (name == "matrix")
    config = resolve_auto(compose("train", [f"{group}={name}", *needed]), None)
    assert isinstance(build_method(config), ChartingMethod)
    parameters = inspect.signature(locate(config[group]["_target_"])).parameters
    for key, value in arguments(config[group]).items():
        if key == "architecture":
            ours, default = Architecture(**value), parameters[key].default
            assert repr(ours.encoder(3, 2)) + repr(ours.decoder(2, 3)) == repr(default.encoder(3, 2)) + repr(
                default.decoder(2, 3)
            )
        elif key in parameters and key != "path":
            assert value == parameters[key].default, key


@pytest.mark.parametrize("name", options("method/architecture"))
def test_every_architecture_builds(name):
    settings = compose("train", [f"method/architecture={name}"])["method"]["architecture"]
    assert len(Architecture(**settings).decoder(2, 5)) == 2 * len(settings["widths"]) + 1


def test_the_paper_experiment_yields_to_data_and_method():
    config = compose("train", ["method=sammon", "experiment=paper", "data=qnlos"])
    assert [config[group]["name"] for group in ("data", "features", "method")] == ["qnlos", "r2m", "sammon"]
    assert config["features"]["averaging"] == "coherent"


def test_keys_imply_their_option_only_where_none_is_chosen():
    assert training_overrides(["features.sigma=1", "method.beta=1"])[:2] == [
        "features=r2m",
        "method=autoencoder",
    ]
    for unchanged in (["method.chart_dim=3"], ["method=sammon", "method.beta=1"], ["data.users=9"]):
        assert training_overrides(unchanged) == unchanged


def test_keys_set_on_auto_carry_over():
    config = resolve_auto(compose("train", ["method.chart_dim=3", "dissimilarity.neighbours=7"]), None)
    assert (config["method"]["chart_dim"], config["dissimilarity"]["neighbours"]) == (3, 7)


@pytest.mark.parametrize(
    "text", ["a b", "é,[x]=(y)", "it's", 'say "x"', "back\\slash\\", "1e3", "${x}", "null"]
)
def test_any_text_survives_as_an_override(text):
    assert compose("report", [as_override("sweep_dir", text)])["sweep_dir"] == text


def test_a_list_of_paths_is_quoted_item_by_item():
    config = compose("inspect", quote_paths(["data.path=[day 1.npz, é=2.npz]"]))
    assert config["data"]["path"] == ["day 1.npz", "é=2.npz"]
