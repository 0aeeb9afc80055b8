"""Channel charting: maps of where transmitters are, learned from CSI without position labels."""

from importlib import import_module
from typing import Any

from ccharts.core import old_names

old_names.install()

# Names load on first use, so that `ccharts --help` does not pay for importing torch.
_HOMES = {
    "ChannelChart": "estimator",
    "CsiData": "data.csi_data",
    "CsiDataModule": "data.datamodule",
    "UserError": "core.errors",
    "continuity": "metrics",
    "from_array": "io.arrays",
    "kruskal_stress": "metrics",
    "mae_affine": "metrics",
    "read_csi": "io.files",
    "sammon_stress": "losses.sammon",
    "trustworthiness": "metrics",
}
_PACKAGES = ("channels", "distances", "features", "losses", "methods", "metrics")

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("channel-charting")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_PACKAGES])
