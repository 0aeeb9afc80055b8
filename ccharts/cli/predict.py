"""`ccharts predict`"""

from ccharts.cli.output import output_file
from ccharts.config.compose import compose
from ccharts.config.overrides import as_override, quote_paths
from ccharts.core.errors import UserError


def usage() -> str:
    return """Place new CSI on a learned chart.

usage: ccharts predict model=RUN_DIR data.path=FILE out=Z.npy [device=cuda] [overwrite=true]

  model      the folder of a finished run, or its model.pt
  data.path  CSI from the same receiver; every data option of `train` applies, and the run's
             subcarrier averaging, tap window and shift are the defaults
  out        gets [N, D'] points in input order, in metres if the run had anchors"""


def main(arguments: list[str]) -> None:
    config = compose("predict", quote_paths(arguments))
    out = output_file(config)
    if out.suffix != ".npy":
        raise UserError(f"out={out} must end in .npy.")

    from ccharts.core.storage import write_array
    from ccharts.data.validity import valid_rows
    from ccharts.io.loading import load_source
    from ccharts.model.file import load_model

    model = load_model(config["model"], config["device"])
    settings = config["data"]
    if "path" in settings:
        given = {argument.partition("=")[0] for argument in arguments}
        for key, value in model.reading.items():
            if f"data.{key}" not in given and value != settings[key]:
                print(f"Reading with {as_override(f'data.{key}', value)}, as in training")
                settings[key] = value
        settings["like"] = model.shape
    data = load_source(settings, config["seed"]).data.without_labels()
    chart = model.place(data, valid_rows(data, settings["drop_invalid"]))
    write_array(out, chart)
    print(f"Wrote {len(chart)} chart points{'' if model.metres is None else ', in metres,'} to {out}")
