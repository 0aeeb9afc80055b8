"""The rule behind `features=auto` and `method=auto`."""

from dataclasses import dataclass, field

from ccharts.data.dataset import CsiDataset
from ccharts.features.array_layout import find_layout


@dataclass(frozen=True)
class Choice:
    """Options of the config groups, further dotted keys, and one line that says why."""

    features: str
    dissimilarity: str
    method: str
    settings: dict[str, object] = field(default_factory=dict)
    reason: str = ""


def choose(dataset: CsiDataset) -> Choice:
    if dataset.shape.arrays == 1 and find_layout(dataset).regular:
        return Choice("polar", "euclidean", "siamese", reason="one regular array")
    return Choice("r2m", "euclidean", "siamese", reason="no single regular array")
