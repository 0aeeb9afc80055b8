import logging

import hydra
import pytest
from hydra.core.global_hydra import GlobalHydra

from ccharts import UserError
from ccharts.channels import simulate_room
from ccharts.config.auto import Choice
from ccharts.config.candidates import candidates
from ccharts.config.compose import compose, load
from ccharts.config.idle_keys import check_training_keys
from ccharts.config.overrides import training_overrides
from ccharts.config.resolution import check_method_settings, resolve_auto
from ccharts.core.settings import flatten
from ccharts.data.dataset import CsiDataset

RULE = {"dissimilarity.neighbours": "auto", "dissimilarity.fuse_time": "auto", "method.weight_exponent": 2.0}
FINGERPRINTS = Choice("beam_delay", "euclidean", "siamese", RULE)


def resolved(*typed, choice=FINGERPRINTS):
    config = compose("train", training_overrides(typed))
    check_method_settings(config)
    return flatten(resolve_auto(config, choice))


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("method.weight_exponent", "1", 1),
        ("method.architecture.widths", "[8,8,8]", [8, 8, 8]),
        ("dissimilarity.neighbours", "0", 0),
        ("dissimilarity.fuse_time", "false", False),
        ("dissimilarity.landmarks", "8192", 8192),
        ("features.components", "16", 16),
    ],
)
def test_a_typed_key_wins_and_leaves_the_rest_of_the_choice(key, text, value):
    untouched, refined = resolved(), resolved(f"{key}={text}")
    assert untouched[key] != value
    assert refined == untouched | {key: value, "typed": [key]}


def test_an_architecture_refines_the_choice():
    config = resolved("method/architecture=small")
    assert (config["method.architecture.widths"], config["method.weight_exponent"]) == ([64, 32], 2)


def test_a_key_in_an_experiment_wins_too(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text("# @package _global_\nmethod:\n  weight_exponent: 1.0\n")
    config = resolve_auto(compose("train", ["experiment=mine"], str(tmp_path)), FINGERPRINTS)
    assert config["method"]["weight_exponent"] == 1


def test_a_typed_null_wins_where_null_is_a_value():
    choice = Choice("polar", "euclidean", "siamese", {"features.trust": 0.5, **RULE})
    config = resolved("features.trust=null", "dissimilarity.neighbours=null", choice=choice)
    assert (config["features.trust"], config["dissimilarity.neighbours"]) == (None, "auto")


def test_a_key_that_the_choice_lacks_selects_its_option_or_is_refused():
    assert resolved("features.trust=0.5")["features.name"] == "polar"
    with pytest.raises(UserError, match=r"auto chose features=beam_delay.*from: beam_spectrum, polar"):
        resolved("features.sharpness=2")
    with pytest.raises(UserError, match="no key trust"):
        resolved("features=auto", "features.trust=0.5")
    with pytest.raises(UserError, match="No option of features"):
        resolved("features.trust=0.5", "features.beams=false")


def test_keys_carry_over_to_any_method_that_the_rule_chooses():
    config = resolved("method.chart_dim=3", choice=Choice("polar", "euclidean", "sammon_plus"))
    assert (config["method.name"], config["method.chart_dim"], config["method.alpha"]) == (
        "sammon_plus",
        3,
        0.5,
    )


def test_a_key_that_the_choice_leaves_idle_is_named(small_cell, caplog):
    config = compose("train", ["dissimilarity.landmarks=100"])
    with caplog.at_level(logging.WARNING, "ccharts"):
        check_training_keys(config, resolve_auto(config, FINGERPRINTS), small_cell)
        assert not caplog.text
        check_training_keys(config, resolve_auto(config, Choice("polar", "euclidean", "siamese")), small_cell)
    assert "dissimilarity.landmarks has no effect" in caplog.text


def test_composing_leaves_the_user_s_own_hydra_as_it_was(tmp_path):
    (tmp_path / "theirs.yaml").write_text("answer: 42\n")
    load("train", ["seed=1"])
    assert not GlobalHydra.instance().is_initialized()
    with hydra.initialize_config_dir(str(tmp_path), job_name="their_job", version_base="1.2"):
        assert load("train", ["seed=7"]).seed == 7
        with pytest.raises(UserError):
            load("train", ["method=none"])
        theirs = hydra.compose("theirs", return_hydra_config=True)
        assert (theirs.answer, theirs.hydra.job.name, theirs.hydra.runtime.version_base) == (
            42,
            "their_job",
            "1.2",
        )


def test_auto_fuses_time_into_the_geodesics_of_fingerprints():
    offered = candidates(CsiDataset(simulate_room(samples=60, subcarriers=8)))
    settings = resolved(choice=next(choice for choice in offered if choice.reason == "fingerprints"))
    assert (settings["dissimilarity.fuse_time"], settings["dissimilarity.neighbours"]) == ("auto", "auto")


def test_auto_claims_no_choice_where_all_was_typed():
    assert "auto" not in resolved("features=beam_delay", "method=pca")
