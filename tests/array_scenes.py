"""Small plane-wave scenes, written apart from the package's simulators."""

import numpy as np

from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset


def sector(users=400, seed=0):
    """Sines of the azimuth and ranges of users spread evenly over a sector of 120°."""
    generator = np.random.default_rng(seed)
    return np.sin(generator.uniform(-1.05, 1.05, users)), np.sqrt(generator.uniform(0.02, 1, users))


def plane_waves(u, v=0.0, columns=16, rows=1):
    """[user, antenna], at half-wavelength spacing."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.exp(1j * np.pi * (np.reshape(u, (-1, 1)) * column + np.reshape(v, (-1, 1)) * row))


def gaussian(*shape, seed=0):
    """Complex, of unit power."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ np.array([1, 1j]) / 2**0.5


def phases(*shape, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(shape))


def dataset(csi, rows=1):
    """From [user, antenna], [user, antenna, subcarrier], [user, array, antenna, subcarrier] or all axes."""
    missing = {2: (1, 2, 4), 3: (1, 2), 4: (1,), 5: ()}[np.ndim(csi)]
    return CsiDataset(CsiData(np.expand_dims(csi, missing).astype(np.complex64), antenna_rows=rows))


def extract(features, csi, rows=1):
    data = dataset(csi, rows)
    return data.map(features.fit(data)).numpy()
