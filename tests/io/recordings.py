"""A small walk through multipath, for tests of what reading finds from the values."""

import numpy as np


def walk(samples=120, arrays=2, antennas=3, subcarriers=32, snr_db=25, seed=0):
    """complex64 [sample, array, antenna, subcarrier], with a random phase for each sample and array."""
    rng = np.random.default_rng(seed)
    drift = np.linspace(0, 1, samples)[:, None, None]
    paths = (arrays, 5)
    angle = rng.uniform(0, 6, paths) + 5 * drift
    delay = rng.uniform(0, 3, paths) * (1 + drift / 2)
    gain = 0.6 ** np.arange(5) * np.exp(2j * np.pi * rng.random((samples, *paths)))
    steering = np.exp(1j * np.pi * np.sin(angle)[..., None] * np.arange(antennas))
    response = np.exp(-2j * np.pi * delay[..., None] * np.arange(subcarriers) / max(subcarriers, 32))
    csi = np.einsum("nap,napm,napk->namk", gain, steering, response) * 10 ** (drift[..., None] / 2)
    return (csi + 10 ** (-snr_db / 20) * noise(csi.shape, seed)).astype(np.complex64)


def noise(shape, seed=0):
    return np.random.default_rng([seed, 1]).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)
