"""The rule behind `features=auto` and `method=auto`.

Geometry (`polar`) charts a regular array whose multipath changes from sample to sample. Fingerprints
(`beam_delay`, `similarity`) need no geometry, and do better wherever multipath varies smoothly with position.
"""

from dataclasses import dataclass, field

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.distances.euclidean import euclidean_distances
from ccharts.features import BeamDelay, Polar
from ccharts.features.signal.array_layout import PROBE_SAMPLES, find_layout
from ccharts.features.signal.ranging import StandardScore

NEIGHBOUR_SHARE = 0.05

LOCATES = 0.25
"""A descriptor knows where a sample is if it leaves at most this share of the level's variance unexplained."""

BLIND = 0.75
"""A descriptor that leaves this share unexplained says next to nothing."""

EVEN_POWER = 0.1
"""Levels (ln power) that spread less than this were normalised, and hold no range."""


@dataclass(frozen=True)
class Choice:
    """Options of the config groups, further dotted keys, and one line that says why."""

    features: str
    dissimilarity: str
    method: str
    settings: dict[str, object] = field(default_factory=dict)
    reason: str = ""


def choose(dataset: CsiDataset) -> Choice:
    """What to run on this data. It looks at `PROBE_SAMPLES` samples at most, and the same ones every time."""
    shape, probe = dataset.shape, _probe(dataset)
    if shape.antennas == 1:
        return _beam_delay("one antenna gives no direction")
    fingerprints = _beam_delay if shape.subcarriers > 1 else _similarity
    if not any(csi[..., 1].any() for csi in probe.blocks()):
        return fingerprints("the CSI has no phase")
    if not find_layout(probe).regular:
        return fingerprints("the antennas do not act as a regular array")

    if shape.arrays == shape.subcarriers == 1:
        return _polar("one regular array, narrowband")
    arrays = "one regular array" if shape.arrays == 1 else f"{shape.arrays} regular arrays"
    if _geometry_wins(probe):
        return _polar(f"{arrays}, whose multipath does not tell places apart")
    return _beam_delay(f"{arrays}, charted by the pattern of the multipath")


def _geometry_wins(probe: CsiDataset) -> bool:
    """Compare how well the multipath pattern and the directions alone predict the received power."""
    levels = probe.map(lambda csi: csi.double().square().sum((1, 3, 4, 5)).log())
    if StandardScore().fit(levels).spread.max() < EVEN_POWER:
        return False
    several = probe.shape.arrays > 1
    pattern_error = prediction_error(probe.map(BeamDelay(power_exponent=0, components=0).fit(probe)), levels)
    if several and pattern_error <= LOCATES:
        return False
    points = probe.map(Polar().fit(probe)).unflatten(1, (-1, 3))
    direction_error = prediction_error(normalize(points, dim=-1).flatten(1), levels)
    if several:
        # Patterns hold the directions too. If those do better alone, the rest of a pattern is noise.
        return direction_error < min(pattern_error, BLIND)
    # One direction gives no range, so the pattern has to know much more than it.
    return pattern_error > min(LOCATES, direction_error / 2)


def prediction_error(descriptors: Tensor, levels: Tensor) -> float:
    """Mean squared error of each standardised level [sample, array] against the mean of its neighbours'.

    Descriptors [sample, feature] that are blind to power can predict it only by knowing where a sample is.
    """
    scores = StandardScore().fit(levels)(levels)
    distances = euclidean_distances(descriptors, descriptors).fill_diagonal_(torch.inf)
    neighbours = distances.topk(max(round(NEIGHBOUR_SHARE * len(levels)), 1), largest=False).indices
    return float((scores[neighbours].mean(1) - scores).square().mean())


def _probe(dataset: CsiDataset) -> CsiDataset:
    """A data set of its own on the CPU, so that every device and process reaches the same choice."""
    csi = torch.view_as_complex(dataset.take(dataset.spread(PROBE_SAMPLES)).cpu())
    return CsiDataset(CsiData(csi.numpy(), antenna_rows=dataset.shape.rows))


def _refinements() -> dict[str, object]:
    """Fingerprints are alike only nearby. Time and geodesics are kept if they make the distances flatter."""
    return {"dissimilarity.fuse_time": "auto", "dissimilarity.neighbours": "auto"}


def _polar(reason: str) -> Choice:
    return Choice("polar", "euclidean", "siamese", reason=reason)


def _beam_delay(reason: str) -> Choice:
    return Choice(
        "beam_delay", "euclidean", "siamese", _refinements() | {"method.weight_exponent": 2.0}, reason
    )


def _similarity(reason: str) -> Choice:
    return Choice("similarity", "phase_insensitive", "siamese", _refinements(), reason)
