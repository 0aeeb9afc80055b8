"""Features that a test writes down itself, so that the right answer is known."""

import numpy as np

from ccharts import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.features import Features


class Plain(Features):
    """The real parts, as they are."""

    def forward(self, csi):
        return self.extract(csi)

    def extract(self, csi):
        return csi[..., 0].flatten(1)


def plain_dataset(values, time=None, track=None):
    """A dataset whose `Plain` features are `values` [sample, feature]."""
    return CsiDataset(CsiData(values[:, None, None, :, None].astype(np.complex64), None, time, track))
