"""What every dissimilarity is."""

from abc import ABC, abstractmethod
from typing import Self

from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.errors import check_flag, check_integer
from ccharts.features.base import Features
from ccharts.fitted import FittedModule


class Dissimilarity(FittedModule, ABC):
    """Says how unlike two samples are, from their CSI.

    `describe` reduces each sample to a descriptor and `between` compares descriptors. `pairwise` applies
    both to a data set and adds the two refinements below.

    Args:
        fuse_time: also bound each dissimilarity by the time that passed along a track.
        neighbours: measure along a graph of this many nearest neighbours (geodesics); 0 measures directly.
    """

    def __init__(self, fuse_time: bool = False, neighbours: int = 0) -> None:
        super().__init__()
        check_flag("dissimilarity.fuse_time", fuse_time)
        check_integer("dissimilarity.neighbours", neighbours, minimum=0)
        self.fuse_time = fuse_time
        self.neighbours = neighbours

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        """Learn from the data what `describe` needs, into buffers. `features` is fitted already."""
        return self

    @abstractmethod
    def describe(self, csi: Tensor, features: Features) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → real descriptors [batch, ...]."""

    @abstractmethod
    def between(self, first: Tensor, second: Tensor) -> Tensor:
        """Descriptors [R, ...] and [C, ...] → float32 [R, C], exactly 0 for equal descriptors."""
