"""The urban macro cell (UMa) of 3GPP TR 38.901, computed by Sionna."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

import numpy as np
import torch
from tqdm import tqdm

from ccharts.channels.noise import mean_power
from ccharts.channels.scenario import X_RANGE, Y_RANGE, place_users
from ccharts.core.errors import UserError, check_flag, check_integer, check_number, import_extra
from ccharts.data.csi_data import CsiData

STATION_HEIGHT = 25.0
"""Metres; the height for which the model's path loss was fitted."""

CARRIER_RANGE_HZ = (0.5e9, 100e9)


def tiles(ground: np.ndarray, limit: int) -> list[np.ndarray]:
    """Indices of compact groups of at most `limit` of the points [user, 2], by halving the longer side."""
    done, waiting = [], [np.arange(len(ground))]
    while waiting:
        group = waiting.pop()
        if len(group) <= limit:
            done.append(group)
        else:
            points = ground[group]
            order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
            waiting += np.array_split(group[order], 2)
    return done


@contextmanager
def seeded_sionna(seed: int) -> Iterator[ModuleType]:
    """`sionna.phy`. Importing or seeding it reseeds torch, so the caller's generator is put back after."""
    with torch.random.fork_rng():
        phy = import_extra("sionna.phy", "sionna", "The UMa channel model")
        before, phy.config.seed = phy.config.seed, seed
        try:
            yield phy
        finally:
            phy.config.seed = before


def draw_paths(
    phy: ModuleType, positions: np.ndarray, line_of_sight: bool, rows: int, columns: int, carrier_hz: float
) -> tuple[torch.Tensor, torch.Tensor]:
    """One spatially consistent draw of the uplink channel of outdoor users at rest.

    Returns:
        Complex gains [user, antenna, path], with antenna = row · columns + column, and delays [user, path]
        in seconds from the first path.
    """
    models = phy.channel.tr38901
    station, handset = (
        models.PanelArray(*size, "single", "V", "omni", carrier_hz, device="cpu")
        for size in ((rows, columns), (1, 1))
    )
    model = models.UMa(
        carrier_hz, "low", handset, station, "uplink", device="cpu", enable_spatial_consistency=True
    )
    users = len(positions)
    model.set_topology(
        ut_loc=torch.as_tensor(positions, dtype=torch.float32)[None],
        bs_loc=torch.tensor([[[0.0, 0.0, STATION_HEIGHT]]]),
        ut_orientations=torch.zeros(1, users, 3),
        bs_orientations=torch.zeros(1, 1, 3),
        ut_velocities=torch.zeros(1, users, 3),
        in_state=torch.zeros(1, users, dtype=torch.bool),
        los=line_of_sight,
    )
    gains, delays = model(1, 1.0)
    # Sionna numbers the antennas of a panel column by column.
    gains = gains.reshape(columns, rows, users, -1).permute(2, 1, 0, 3).flatten(1, 2)
    return gains, delays.reshape(users, -1)


def simulate_urban_macro(
    line_of_sight: bool = True,
    users: int = 2048,
    antennas: int = 32,
    rows: int = 1,
    carrier_hz: float = 2e9,
    subcarriers: int = 1,
    bandwidth_hz: float = 20e6,
    users_per_draw: int = 2048,
    x_range: Sequence[float] = X_RANGE,
    y_range: Sequence[float] = Y_RANGE,
    seed: int = 0,
) -> CsiData:
    """Channels with path loss and shadowing, free of noise, the whole set scaled to mean power 1 per entry.

    Spatial consistency holds within one draw, whose memory grows with the square of its users. More than
    `users_per_draw` users are cut into compact tiles that are drawn independently: distance and direction
    carry on across a border, while shadowing and scatterers change there at once.

    Args:
        line_of_sight: whether every user has a direct path, or none has.
        users: number of samples.
        antennas: of the array, in all. They are isotropic, half a wavelength apart, and face along x.
        rows: of the array; 1 is a linear array along y.
        carrier_hz: centre frequency.
        subcarriers: ascending, `bandwidth_hz` / `subcarriers` apart.
        bandwidth_hz: without effect on a single subcarrier.
        users_per_draw: most users in one tile.
        x_range: of the users, metres.
        y_range: of the users, metres.
        seed: draws the positions and the channels.
    """
    check_flag("data.line_of_sight", line_of_sight)
    check_integer("data.antennas", antennas)
    check_integer("data.rows", rows)
    if antennas % rows:
        raise UserError(f"data.antennas={antennas} do not fill data.rows={rows}; give a multiple of {rows}.")
    check_number("data.carrier_hz", carrier_hz)
    if not CARRIER_RANGE_HZ[0] <= carrier_hz <= CARRIER_RANGE_HZ[1]:
        raise UserError(f"data.carrier_hz={carrier_hz:g} is outside the UMa model; give 0.5e9 to 100e9.")
    check_integer("data.subcarriers", subcarriers)
    check_number("data.bandwidth_hz", bandwidth_hz, 0, inclusive=False)
    check_integer("data.users_per_draw", users_per_draw)
    check_integer("data.seed", seed, minimum=0)
    positions, track = place_users(users, x_range, y_range, np.random.default_rng(seed))

    offsets_hz = (torch.arange(subcarriers) - subcarriers // 2) * (bandwidth_hz / subcarriers)
    csi = np.empty((users, antennas, subcarriers), dtype=np.complex64)
    groups = tiles(positions[:, :2], users_per_draw)
    with seeded_sionna(seed) as phy:
        for group in tqdm(groups, "Simulating", unit="tile", leave=False, disable=len(groups) == 1 or None):
            gains, delays = draw_paths(
                phy, positions[group], line_of_sight, rows, antennas // rows, carrier_hz
            )
            csi[group] = (gains @ torch.exp(-2j * math.pi * delays[..., None] * offsets_hz)).numpy()
    csi /= np.float32(math.sqrt(mean_power(csi)))
    return CsiData(csi[:, None, None], positions=positions, track=track, antenna_rows=rows)
