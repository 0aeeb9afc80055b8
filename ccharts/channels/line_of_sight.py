"""The "vanilla" line-of-sight channel (V-LoS): one path, no scatterers."""

from collections.abc import Sequence

import numpy as np

from ccharts.channels.scenario import SPEED_OF_LIGHT, X_RANGE, Y_RANGE, place_users
from ccharts.core.errors import check_choice, check_integer, check_number
from ccharts.data.csi_data import CsiData

BLOCK_ENTRIES = 2**16


def spherical_wave(offsets: np.ndarray, antenna_y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each antenna's own distance sets both its phase and its loss.

    Args:
        offsets: [user, 3], metres from the centre of the array.
        antenna_y: [antenna], metres.

    Returns:
        The path lengths in metres that set the phase and the loss, each broadcast to [user, antenna].
    """
    x, y, z = offsets.T[:, :, None]
    distance = np.sqrt(x**2 + z**2 + (y - antenna_y) ** 2)
    return distance, distance


def plane_wave(offsets: np.ndarray, antenna_y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The far-field limit of `spherical_wave`: one loss per user, and a linear phase along the array."""
    distance = np.linalg.norm(offsets, axis=1, keepdims=True)
    return distance - antenna_y * offsets[:, 1:2] / distance, distance


WAVES = {"spherical": spherical_wave, "plane": plane_wave}


def simulate_line_of_sight(
    users: int = 2048,
    antennas: int = 32,
    carrier_hz: float = 2e9,
    wave: str = "spherical",
    path_loss_exponent: float = 1.0,
    seed: int = 0,
    spacing: float = 0.5,
    height: float = 10.0,
    x_range: Sequence[float] = X_RANGE,
    y_range: Sequence[float] = Y_RANGE,
) -> CsiData:
    """h = d^−ρ exp(−j2π d / λ), free of noise, with the whole set scaled to mean power 1 per entry.

    Args:
        users: number of samples.
        antennas: size of the linear array, which lies along y with its centre above the origin.
        carrier_hz: sets the wavelength λ.
        wave: `spherical` or `plane`.
        path_loss_exponent: ρ, of the amplitude; 1 is free space.
        seed: draws the positions.
        spacing: between antennas, in wavelengths.
        height: of the array, metres.
        x_range: of the users, metres.
        y_range: of the users, metres.
    """
    check_integer("data.antennas", antennas)
    check_number("data.carrier_hz", carrier_hz, 0, inclusive=False)
    check_choice("data.wave", wave, WAVES)
    check_number("data.path_loss_exponent", path_loss_exponent, 0)
    check_integer("data.seed", seed, minimum=0)
    check_number("data.spacing", spacing, 0, inclusive=False)
    check_number("data.height", height, 0)

    positions, track = place_users(users, x_range, y_range, np.random.default_rng(seed))
    offsets = positions - (0, 0, height)
    wavelength = SPEED_OF_LIGHT / carrier_hz
    antenna_y = (np.arange(antennas) - (antennas - 1) / 2) * spacing * wavelength
    # Loss relative to the nearest user, so that a steep exponent cannot underflow float32.
    nearest = np.linalg.norm(offsets, axis=1).min()

    csi = np.empty((users, antennas), dtype=np.complex64)
    energy = 0.0
    size = max(BLOCK_ENTRIES // antennas, 1)
    for start in range(0, users, size):
        path, distance = WAVES[wave](offsets[start : start + size], antenna_y)
        amplitude = (nearest / distance) ** path_loss_exponent
        turns = path / wavelength
        # Whole turns go in float64; what is left is safe in float32, whose sine is many times faster.
        phase = (2 * np.pi * (np.rint(turns) - turns)).astype(np.float32)
        block = csi[start : start + size]
        block.real, block.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)
        energy += np.square(amplitude).mean(1).sum()
    csi *= np.float32(np.sqrt(users / energy))
    return CsiData(csi[:, None, None, :, None], positions=positions, track=track)
