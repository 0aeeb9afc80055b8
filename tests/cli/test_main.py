import pytest

from ccharts.cli.main import COMMANDS


@pytest.mark.parametrize("arguments", [["--help"], ["train", "--help"]])
def test_help_does_not_import_torch(start_cli, arguments):
    out, imports = start_cli(*arguments, before=["-X", "importtime"]).communicate(timeout=60)
    assert "usage: ccharts" in out
    assert "ccharts" in imports
    assert "torch" not in imports


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert f"usage: ccharts {command}" in cli(command, "--help").out


def test_an_unknown_command_lists_the_known(cli):
    cli("fit", fails="train, report")


def test_a_missing_key_is_named(cli):
    cli("predict", "data.path=a.npz", "out=a.npy", fails="model is missing")
