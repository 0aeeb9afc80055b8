"""The rule behind `features=auto` and `method=auto`."""

from dataclasses import dataclass, field

from ccharts.data.dataset import CsiDataset
from ccharts.features.array_layout import find_layout

REFINED: dict[str, object] = {"dissimilarity.fuse_time": "auto", "dissimilarity.neighbours": "auto"}


@dataclass(frozen=True)
class Choice:
    """Options of the config groups, further dotted keys, and one line that says why."""

    features: str
    dissimilarity: str
    method: str
    settings: dict[str, object] = field(default_factory=dict)
    reason: str = ""


def choose(dataset: CsiDataset) -> Choice:
    shape = dataset.shape
    if shape.subcarriers > 1 or shape.arrays > 1 or shape.antennas == 1:
        settings = REFINED | {"method.weight_exponent": 2.0}
        return Choice("beam_delay", "euclidean", "siamese", settings, "wideband, or several arrays")
    if find_layout(dataset).regular:
        return Choice("polar", "euclidean", "siamese", reason="one regular array")
    return Choice("similarity", "phase_insensitive", "siamese", dict(REFINED), "no regular array")
