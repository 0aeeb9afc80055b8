"""Dissimilarities between samples, their fusion with time, and geodesics."""

from ccharts.distances.angle_delay_profile import AngleDelayProfile
from ccharts.distances.base import Dissimilarity
from ccharts.distances.euclidean import Euclidean
from ccharts.distances.matrix import Matrix
from ccharts.distances.movement import Movement
from ccharts.distances.phase_insensitive import PhaseInsensitive
from ccharts.distances.transport import Transport

__all__ = [
    "AngleDelayProfile",
    "Dissimilarity",
    "Euclidean",
    "Matrix",
    "Movement",
    "PhaseInsensitive",
    "Transport",
]
