"""A room with reflecting walls, scatterers, and an obstacle that casts a shadow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Self

import numpy as np

from ccharts.channels.radio import Radio, Rays, phasor
from ccharts.channels.scenario import SPEED_OF_LIGHT, check_pair
from ccharts.channels.walks import FloorPlan, Walking, walk_generator
from ccharts.core.errors import UserError, check_flag, check_integer, check_number
from ccharts.data.csi_data import CsiData
from ccharts.data.receivers import Receivers

CEILING, ARRAY_HEIGHT, USER_HEIGHT = 3.0, 2.2, 1.2
"""Metres."""

LEAST_SIDE = 3.0
WALL_GAP = 0.2
"""Metres between an array and the wall behind it."""

PLAN_CELLS = 5000
BOUNCES = 2
IMAGES = [cell for cell in product(range(-BOUNCES, BOUNCES + 1), repeat=3) if sum(map(abs, cell)) <= BOUNCES]
"""Mirror images of the room, by how many rooms away they lie along x, y and z."""

OBSTACLE_DB_PER_METRE = 12.0
CROSS_SECTION = 0.5
"""Mean radar cross-section of a scatterer, square metres."""

NEAR_FIELD = 0.5
"""Metres. A scatterer is no point to someone who is nearer than this, and its echo stops growing."""


def mirrored(points: np.ndarray, cell: Sequence[int], size: np.ndarray) -> np.ndarray:
    """Where `points` [..., axis] of a room of `size` [axis] lie in its mirror image `cell`."""
    steps = np.array(cell)
    return steps * size + np.where(steps % 2, size - points, points)


def chord(start: np.ndarray, end: np.ndarray, box: np.ndarray) -> np.ndarray:
    """[...] metres of the lines from `start` to `end` [..., 2] within the box of opposite corners [2, 2]."""
    span = end - start
    safe = np.where(span == 0, 1e-12, span)
    first, second = (box[0] - start) / safe, (box[1] - start) / safe
    near, far = np.minimum(first, second), np.maximum(first, second)
    enters, leaves = np.maximum(near[..., 0], near[..., 1]), np.minimum(far[..., 0], far[..., 1])
    return (leaves.clip(max=1) - enters.clip(min=0)).clip(min=0) * np.hypot(span[..., 0], span[..., 1])


def along_walls(size: np.ndarray, arrays: int, generator: np.random.Generator) -> Receivers:
    """Arrays spread around a room of `size` [2], each facing roughly its middle."""
    corners = WALL_GAP + (size - 2 * WALL_GAP) * np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    walls = (0.5 + 4 * (np.arange(arrays) + generator.uniform(-0.3, 0.3, arrays)) / arrays) % 4
    ground = np.column_stack([np.interp(walls, np.arange(5), axis) for axis in corners.T])
    x, y = (size / 2 - ground).T
    azimuth = np.arctan2(y, x) + generator.uniform(-0.2, 0.2, arrays)
    return Receivers(np.column_stack([ground, np.full(arrays, ARRAY_HEIGHT)]), azimuth)


@dataclass(frozen=True)
class Room:
    """Lengths are in metres, from a corner of the floor.

    Attributes:
        size: [3].
        reflection: the share of the amplitude that walls, floor and ceiling reflect.
        obstacle: [2, 2], the low and the high corner of a block from floor to ceiling; or None.
        scatterers: [scatterer, 3].
        echoes: [scatterer], complex: the root of each cross-section over 4π, with a phase.
    """

    size: np.ndarray
    reflection: float
    obstacle: np.ndarray | None
    scatterers: np.ndarray
    echoes: np.ndarray
    receivers: Receivers

    @classmethod
    def drawn(
        cls,
        scene: int,
        size: Sequence[float],
        arrays: int,
        scatterers: int,
        reflection: float,
        obstacle: bool,
    ) -> Self:
        check_integer("data.scene", scene, minimum=0)
        check_pair("data.size", size, "[14,10]", LEAST_SIDE)
        check_integer("data.arrays", arrays)
        check_integer("data.scatterers", scatterers, minimum=0)
        check_number("data.reflection", reflection, 0)
        if reflection > 1:
            raise UserError(f"data.reflection={reflection} is not allowed; give a number from 0 to 1.")
        check_flag("data.obstacle", obstacle)
        # Each part has its own stream, so that changing one leaves the others where they are.
        block, walls, clutter = np.random.default_rng(scene).spawn(3)
        extent = np.array([*size, CEILING], dtype=np.float64)
        middle, half = block.uniform(0.36, 0.64, 2), block.uniform(0.06, 0.13, 2)
        return cls(
            extent,
            reflection,
            extent[:2] * np.array([middle - half, middle + half]) if obstacle else None,
            clutter.uniform(0, extent, (scatterers, 3)),
            clutter.normal(size=(scatterers, 2)) @ np.array([1, 1j]) * np.sqrt(CROSS_SECTION / (8 * np.pi)),
            along_walls(extent[:2], arrays, walls),
        )

    def floor_plan(self) -> FloorPlan:
        cell = min(float(np.sqrt(self.size[:2].prod() / PLAN_CELLS)), self.size[:2].min() / 24)
        plan = FloorPlan(np.ones((self.size[:2] // cell).astype(int), dtype=bool), np.zeros(2), cell)
        if self.obstacle is not None:
            low, high = self.obstacle + np.array([[-cell], [cell]]) / 2
            plan.free[((plan.centres() > low) & (plan.centres() < high)).all(-1)] = False
        return plan

    def transmission(self, start: np.ndarray, end: np.ndarray, cell: Sequence[int] = (0, 0)) -> np.ndarray:
        """[...] share of the amplitude that gets from `start` [..., 3] to `end` [..., 3] in the image `cell`."""
        depth = np.zeros(np.broadcast_shapes(start.shape, end.shape)[:-1])
        if self.obstacle is not None:
            for crossed in product(*(range(min(steps, 0), max(steps, 0) + 1) for steps in cell)):
                depth += chord(start[..., :2], end[..., :2], mirrored(self.obstacle, crossed, self.size[:2]))
        return 10 ** (-OBSTACLE_DB_PER_METRE * depth / 20)

    def trace(self, positions: np.ndarray, wavelength: float) -> Rays:
        """The direct, the reflected and the scattered paths from `positions` [sample, 3]."""
        arrays, users = self.receivers.positions[None, :, None], positions[:, None, None]
        images = np.concatenate([mirrored(users, cell, self.size) for cell in IMAGES], axis=2)
        unfolded = np.linalg.norm(images - arrays, axis=-1)
        shadows = [self.transmission(arrays, images[:, :, [i]], cell[:2]) for i, cell in enumerate(IMAGES)]
        reflected = (-self.reflection) ** np.abs(IMAGES).sum(1) * np.concatenate(shadows, axis=2) / unfolded

        there, back = (np.linalg.norm(self.scatterers - end, axis=-1) for end in (users, arrays))
        scattered = self.echoes / (there.clip(min=NEAR_FIELD) * back.clip(min=NEAR_FIELD))
        scattered *= self.transmission(users, self.scatterers) * self.transmission(arrays, self.scatterers)

        length = np.concatenate([unfolded, there + back], axis=2)
        gain = np.concatenate([reflected, scattered], axis=2) * phasor(-length / wavelength)
        seen = np.broadcast_to(self.scatterers, (len(positions), 1, *self.scatterers.shape))
        towards = np.concatenate([images, seen], axis=2) - arrays
        direction = towards / np.linalg.norm(towards, axis=-1, keepdims=True)
        return Rays(gain * wavelength / (4 * np.pi), length / SPEED_OF_LIGHT, direction)


def simulate_room(
    samples: int = 3000,
    walks: int = 3,
    sample_rate_hz: float = 5.0,
    speed: float = 1.0,
    pauses: float = 0.05,
    scene: int = 0,
    size: Sequence[float] = (14.0, 10.0),
    obstacle: bool = True,
    scatterers: int = 16,
    reflection: float = 0.5,
    arrays: int = 4,
    rows: int = 2,
    columns: int = 4,
    subcarriers: int = 32,
    bandwidth_hz: float = 50e6,
    carrier_hz: float = 3.5e9,
    clock: str = "common",
    clock_error_s: float = 20e-9,
    known_receivers: bool = True,
    seed: int = 0,
) -> CsiData:
    """Walks through a room, heard by arrays on its walls. Free of noise; gains are those of free space.

    Paths bounce up to twice off walls, floor and ceiling (the image method), or once off a scatterer.
    The obstacle weakens a path by 12 dB for each metre within it, and reflects nothing.

    Args:
        samples: in all, shared evenly among the walks.
        walks: each is one track, whose time starts at 0.
        sample_rate_hz: samples per second of each walk.
        speed: mean speed while walking, m/s. It drifts by about 30 %.
        pauses: share of the time that a user stands still.
        scene: draws the obstacle, the scatterers and the places of the arrays.
        size: of the floor along x and y, metres.
        obstacle: whether a block stands in the room.
        scatterers: their number.
        reflection: share of the amplitude that a wall reflects.
        arrays: their number.
        rows: of each array.
        columns: of each array.
        subcarriers: ascending, `bandwidth_hz` / `subcarriers` apart.
        bandwidth_hz: that the subcarriers span.
        carrier_hz: centre frequency.
        clock: `exact` keeps true delays; `common` adds one timing offset to each sample, `per_array` to each link.
        clock_error_s: standard deviation of those offsets.
        known_receivers: whether the result says where the arrays stand, which puts a chart in metres.
        seed: draws the walks, the phases and the offsets. Another seed gives new walks in the same room.

    Example:
        >>> from ccharts.channels import add_noise, simulate_room
        >>> add_noise(simulate_room(samples=200), snr_db=20, snapshots=1, seed=0).csi.shape
        (200, 1, 4, 8, 32)
    """
    check_integer("data.seed", seed, minimum=0)
    walking = Walking(samples, walks, sample_rate_hz, speed, pauses)
    radio = Radio(rows, columns, subcarriers, bandwidth_hz, carrier_hz, clock, clock_error_s, known_receivers)
    room = Room.drawn(scene, size, arrays, scatterers, reflection, obstacle)
    generator = walk_generator(seed, scene)
    trace = partial(room.trace, wavelength=radio.wavelength)
    return radio.record(
        trace, walking.through(room.floor_plan(), generator), USER_HEIGHT, room.receivers, generator
    )
