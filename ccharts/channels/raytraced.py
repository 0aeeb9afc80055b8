"""Walks through a ray-traced scene."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ccharts.channels.radio import Radio
from ccharts.channels.scenario import check_pair
from ccharts.channels.sionna_scene import SionnaScene, check_scene
from ccharts.channels.site_survey import place_receivers, survey_site
from ccharts.channels.walks import Walking, walk_generator
from ccharts.core.errors import UserError, check_flag, check_integer, check_number
from ccharts.data.csi_data import CsiData
from ccharts.data.receivers import Receivers


def given_receivers(stations: Sequence[Sequence[float]]) -> Receivers:
    try:
        table = np.array(stations, dtype=np.float64)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape[1:] != (4,) or not np.isfinite(table).all():
        raise UserError(
            f"data.stations={stations} is not allowed; give x, y, z in metres and the azimuth in radians "
            "for each array, as [[0,0,4,1.57],[30,5,4,3.14]]."
        )
    return Receivers(table[:, :3], table[:, 3])


def simulate_raytraced(
    samples: int = 2000,
    walks: int = 3,
    sample_rate_hz: float = 1.5,
    speed: float = 1.2,
    pauses: float = 0.05,
    height: float = 1.5,
    scene: str | Path = "simple_street_canyon",
    centre: Sequence[float] | None = None,
    size: Sequence[float] = (100.0, 60.0),
    indoor: bool | None = None,
    bounces: int = 3,
    rays: int = 20_000,
    diffraction: bool = True,
    stations: Sequence[Sequence[float]] | None = None,
    arrays: int = 4,
    array_height: float = 5.0,
    rows: int = 2,
    columns: int = 4,
    subcarriers: int = 64,
    bandwidth_hz: float = 50e6,
    carrier_hz: float = 3.5e9,
    clock: str = "common",
    clock_error_s: float = 20e-9,
    known_receivers: bool = True,
    seed: int = 0,
) -> CsiData:
    """Walks through a scene of Sionna RT, free of noise. A link without any path is 0. Needs the `raytracing` extra.

    The arguments that are not listed here are those of `simulate_room`.

    Args:
        height: of the users above the ground, metres.
        scene: the name of one of Sionna RT's scenes, or a Mitsuba .xml file with z upwards.
        centre: x and y of the middle of the area to walk in, metres; by default that of the scene.
        size: of that area, metres. The walks keep to its largest connected piece of free ground.
        indoor: whether to walk under roofs; by default only if no ground in the area is under the sky.
        bounces: most interactions along a path.
        rays: launched from each array. With too few, reflections come and go along a walk.
        diffraction: whether paths bend around edges.
        stations: x, y, z in metres and azimuth in radians of each array; by default they are placed to see most.
        arrays: how many to place, without `stations`.
        array_height: above the ground, metres, without `stations`; lower where the ceiling is.
        seed: draws the walks, the phases and the offsets, but not the places of the arrays.

    Example:
        `simulate_raytraced(scene="florence", centre=[0, -200], size=[120, 90])`
    """
    check_integer("data.seed", seed, minimum=0)
    walking = Walking(samples, walks, sample_rate_hz, speed, pauses)
    radio = Radio(rows, columns, subcarriers, bandwidth_hz, carrier_hz, clock, clock_error_s, known_receivers)
    check_scene(scene)
    check_pair("data.size", size, "[100,60]", minimum=1)
    if centre is not None:
        check_pair("data.centre", centre, "[0,-200]")
    if indoor is not None:
        check_flag("data.indoor", indoor)
    check_number("data.height", height, 0, inclusive=False)
    check_number("data.array_height", array_height, 0, inclusive=False)
    check_integer("data.bounces", bounces, minimum=0)
    check_integer("data.rays", rays)
    check_integer("data.arrays", arrays)
    check_flag("data.diffraction", diffraction)
    receivers = None if stations is None else given_receivers(stations)

    world = SionnaScene(scene, carrier_hz)
    middle = (world.low + world.high)[:2] / 2 if centre is None else np.array(centre)
    low = np.maximum(middle - np.array(size) / 2, world.low[:2])
    high = np.minimum(middle + np.array(size) / 2, world.high[:2])
    if (high - low < 1).any():
        raise UserError(
            f"data.centre={centre} is outside the scene; give x from {world.low[0]:.0f} to {world.high[0]:.0f} "
            f"and y from {world.low[1]:.0f} to {world.high[1]:.0f}."
        )
    site = survey_site(world.cast, np.append(low, world.low[2]), high, height, indoor)
    if receivers is None:
        receivers = place_receivers(world.cast, site, arrays, array_height, height, np.random.default_rng(0))
    generator = walk_generator(seed)
    walked = walking.through(site.plan, generator)
    trace = partial(
        world.trace, arrays=receivers.positions, bounces=bounces, rays=rays, diffraction=diffraction
    )
    data = radio.record(trace, walked, site.elevation(walked.ground) + height, receivers, generator)
    if not data.csi.any():
        raise UserError(
            "No path joins a user and an array; move data.stations into the open, near the walks."
        )
    return data
