"""One loss term for each kind of reading. Each predicts its readings from positions and a set-up."""

from ccharts.geometry.evidence.angles import Angles
from ccharts.geometry.evidence.base import Evidence
from ccharts.geometry.evidence.delays import DelayDifferences, TrueDelays
from ccharts.geometry.evidence.elevations import Elevations
from ccharts.geometry.evidence.power import Power
from ccharts.geometry.installation import Installation
from ccharts.geometry.links import Links

__all__ = ["Angles", "DelayDifferences", "Elevations", "Evidence", "Power", "TrueDelays", "path_evidence"]


def path_evidence(installation: Installation, links: Links) -> list[Evidence]:
    """The terms on the first path for which `links` has readings."""
    terms = [
        Angles(installation, links),
        Elevations(installation, links),
        DelayDifferences(installation, links),
        TrueDelays(installation, links),
    ]
    return [term for term in terms if len(term)]
