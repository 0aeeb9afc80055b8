"""The features of a whole dataset, computed once however many stages ask for them."""

from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features


def features_of(dataset: CsiDataset, features: Features) -> Tensor:
    """`features.compact` of all samples: [sample, ·]. Do not change the result in place."""
    # Every fit, load and move makes a new `gain`, so it tells whether the kept values still hold.
    if dataset.computed is None or dataset.computed[0] is not features.gain:
        dataset.computed = features.gain, dataset.map(features.compact)
    return dataset.computed[1]
