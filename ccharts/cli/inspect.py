"""`ccharts inspect`"""

from ccharts.config.compose import compose
from ccharts.config.overrides import quote_paths
from ccharts.core.errors import UserError


def usage() -> str:
    return """Say how a file is read, and what is odd in it.

usage: ccharts inspect data.path=FILE [data.axes=[sample,antenna,...]] [data.KEY=VALUE ...]

Prints the keys, the axes as understood, the power spread, invalid rows, duplicates, dead antennas and gaps
in time. It takes the same data options as `train`, so use it to find the ones that your file needs."""


def main(arguments: list[str]) -> None:
    settings = compose("inspect", quote_paths(arguments))["data"]
    if "path" not in settings:
        raise UserError(f"inspect reads files; write data={settings['name']} to one with `ccharts simulate`.")

    from ccharts.core.settings import arguments as reader_arguments
    from ccharts.io.inspection import InspectionError, inspect_file
    from ccharts.io.loading import target_settings

    try:
        print(inspect_file(**reader_arguments(target_settings(settings))))
    except InspectionError as error:
        print(error.listing)
        raise
