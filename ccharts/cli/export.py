"""`ccharts export`"""

from ccharts.cli.output import output_file
from ccharts.config.compose import compose
from ccharts.config.overrides import quote_paths


def usage() -> str:
    return """Write the charting function, features included, for use without this package.

usage: ccharts export model=RUN_DIR out=FILE [overwrite=true]

  model  a finished run of layout, pca, autoencoder, siamese or triplet
  out    FILE.onnx for ONNX (needs the 'onnx' extra), or FILE.pt2 for a torch.export program;
         FILE.pt is a ccharts model without its memory of training samples, to share

The input is raw CSI as float32, with real and imaginary part on the last axis; the command prints its shape."""


def main(arguments: list[str]) -> None:
    config = compose("export", quote_paths(arguments))
    out = output_file(config)

    from ccharts.model.export import export_model, input_axes
    from ccharts.model.file import load_model, save_model

    model = load_model(config["model"])
    if out.suffix == ".pt":
        save_model(model.without_memory(), out)
        print(f"Wrote {out}, without the memory of training samples")
        return
    export_model(model, out)
    axes = ", ".join(f"{name}={size}" for name, size in input_axes(model.shape).items())
    print(f"Wrote {out}: csi [sample, {axes}, reim=2] → chart [sample, {model.method.chart_dim}]")
