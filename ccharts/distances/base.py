"""What every dissimilarity is."""

from abc import ABC, abstractmethod
from numbers import Integral
from typing import ClassVar, Literal, Self

from torch import Tensor

from ccharts.core.errors import UserError, check_integer
from ccharts.core.fitted_module import FittedModule
from ccharts.data.dataset import CsiDataset
from ccharts.distances.graphs.neighbour_graph import Skeleton
from ccharts.distances.pairs import DirectPairwise, Pairwise
from ccharts.features.base import Features

Auto = Literal["auto"]

LANDMARKS = 4096


class Dissimilarity(FittedModule, ABC):
    """Says how unlike two samples are, from their CSI.

    `describe` reduces each sample to a descriptor and `between` compares descriptors. `pairwise` applies
    both to a data set and adds the two refinements below. Set to `auto`, a refinement is judged by how well
    its result fits a plane.

    Args:
        fuse_time: also bound each dissimilarity by the time that passed along a track.
        neighbours: measure along a graph of this many nearest neighbours (geodesics); 0 measures directly.
        landmarks: the graph has at most this many samples; the others are interpolated between them.
    """

    seeded: ClassVar[bool] = False
    """Whether the constructor takes the run's `seed`."""

    compares_features: ClassVar[bool] = False
    """Whether it is the plain Euclidean distance of the features, whose classical scaling is their PCA."""

    def __init__(
        self, fuse_time: bool | Auto = False, neighbours: int | Auto = 0, landmarks: int = LANDMARKS
    ) -> None:
        super().__init__()
        if not isinstance(fuse_time, bool) and fuse_time != "auto":
            raise UserError(
                f"dissimilarity.fuse_time={fuse_time} is not allowed; choose from: true, false, auto."
            )
        if neighbours != "auto" and (
            isinstance(neighbours, bool) or not isinstance(neighbours, Integral) or neighbours < 0
        ):
            raise UserError(
                f"dissimilarity.neighbours={neighbours} is not allowed; give a whole number from 0, or auto."
            )
        check_integer("dissimilarity.landmarks", landmarks, minimum=16)
        self.fuse_time = fuse_time
        self.neighbours = neighbours
        self.landmarks = landmarks

    def fit(self, dataset: CsiDataset, features: Features) -> Self:
        """Learn from the data what `describe` needs, into buffers. `features` is fitted already."""
        return self

    @abstractmethod
    def describe(self, csi: Tensor, features: Features) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → real descriptors [batch, ...]."""

    @abstractmethod
    def between(self, first: Tensor, second: Tensor) -> Tensor:
        """Descriptors [R, ...] and [C, ...] → float32 [R, C], exactly 0 for equal descriptors."""

    def reads_csi(self) -> bool:
        """Whether `describe` looks at the CSI itself rather than at the features."""
        return not self.compares_features

    def vectors(self, csi: Tensor, features: Features) -> Tensor:
        """[batch, ·] whose nearest neighbours by Euclidean distance are about those of this dissimilarity."""
        return features.compact(csi) if self.reads_csi() else self.describe(csi, features)

    def direct(self, dataset: CsiDataset, features: Features) -> Pairwise:
        """The dissimilarities among the samples of `dataset`, before either refinement."""
        return DirectPairwise(self, dataset, features)

    def own_skeleton(self, dataset: CsiDataset, direct: Pairwise) -> Skeleton | None:
        """A graph that takes the place of both refinements, for a dissimilarity that builds its own."""
        return None
