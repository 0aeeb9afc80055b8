"""A small wideband scene for the tests, and a way to place samples at known coordinates."""

from functools import cache

import numpy as np
import torch

from ccharts.data.csi_data import CsiData
from ccharts.data.dataset import CsiDataset
from ccharts.distances import Euclidean
from ccharts.distances.pairwise import pairwise
from ccharts.features.base import Features

SIDE = 30.0


def complex_normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0].astype(np.complex64)


@cache
def walk(samples=400, subcarriers=16):
    """A Lissajous walk, seen at 20 dB by two linear arrays through a direct path and eight scatterers."""
    turn = np.linspace(0, 2 * np.pi, samples, endpoint=False)
    positions = SIDE / 2 * (1 + np.stack([np.sin(4 * turn), np.sin(5 * turn + 0.3)], 1))
    places = positions @ [1, 1j]
    scatterers = np.random.default_rng(0).uniform(-SIDE, 2 * SIDE, (8, 2)) @ [1, 1j]
    frequencies = 2e9 + 40e6 * np.arange(subcarriers) / subcarriers
    arrays = []
    for origin, axis in ((SIDE / 2 - 12j, 1), (-12 + SIDE / 2 * 1j, 1j)):
        last_leg = np.concatenate([places[:, None], np.tile(scatterers, (samples, 1))], 1) - origin
        length = abs(last_leg) + np.pad(abs(places[:, None] - scatterers), [(0, 0), (1, 0)])
        steering = np.exp(1j * np.pi * (last_leg / axis / abs(last_leg)).real[..., None] * np.arange(6))
        delay = np.exp(-2j * np.pi * length[..., None] * frequencies / 3e8)
        arrays.append(np.einsum("np,npm,npk->nmk", np.r_[1, [0.3] * 8] / length, steering, delay))
    csi = np.stack(arrays, 1)[:, None]
    csi = csi + np.sqrt(np.mean(abs(csi) ** 2) / 200) * complex_normal(*csi.shape)
    return CsiData(csi.astype(np.complex64), positions, time=1.7e9 + 0.1 * np.arange(samples))


def delayed(csi, taps):
    """`csi` [sample, ..., subcarrier] with each sample late by `taps` [sample]."""
    slope = np.outer(taps, np.arange(csi.shape[-1]) / csi.shape[-1])
    return (csi * np.exp(-2j * np.pi * slope)[:, None, None, None]).astype(np.complex64)


def with_random_phases(csi):
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (*csi.shape[:3], 1, 1))
    return (csi * np.exp(1j * phases)).astype(np.complex64)


def features_of(features, csi, antenna_rows=1):
    dataset = CsiDataset(CsiData(np.ascontiguousarray(csi, np.complex64), antenna_rows=antenna_rows))
    return dataset.map(features.fit(dataset)).numpy()


class Coordinates(Features):
    """Reads back the points that `at_points` wrote, so that a test knows every distance."""

    def fit(self, dataset):
        return self

    def extract(self, csi):
        return csi[:, 0, 0, :, 0, 0]


def at_points(points, **fields):
    points = np.asarray(points).reshape(len(points), 1, 1, -1, 1)
    return CsiData(points.astype(np.complex64), **{name: np.asarray(value) for name, value in fields.items()})


def pairs_of(data, dissimilarity=None, features=None, rows=None):
    dataset = CsiDataset(data, rows)
    features = (features or Coordinates()).fit(dataset)
    return pairwise((dissimilarity or Euclidean()).fit(dataset, features), dataset, features)


def matrix_of(data, dissimilarity=None, features=None, rows=None):
    index = torch.arange(len(data if rows is None else rows))
    return pairs_of(data, dissimilarity, features, rows).block(index, index).numpy()
