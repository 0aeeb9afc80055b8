"""Where one can walk in a 3-D scene, and where receivers see most of it. Both are found by casting rays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ccharts.channels.walks import FloorPlan
from ccharts.data.receivers import Receivers

Cast = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From origins [..., 3] and unit directions that broadcast to them, the metres [...] to the first surface, or inf."""

UP = np.array([0.0, 0.0, 1.0])
PLAN_CELLS = 40_000
LEAST_CELL = 0.15
HEAD_GAP = 0.3
KNEE = 0.4
"""Metres. Lower things are stepped over."""

STEEPEST = 0.6
LAYERS = 4
"""Most surfaces, such as the two sides of a slab, that may lie below the ground."""

SITES, PROBES, FACINGS = 200, 400, 24
HALF_SECTOR = np.pi / 3
FURTHER_VIEW = 0.4
"""What each further receiver that sees a place is worth, relative to the one before."""


class Terrain(NamedTuple):
    """A floor `plan`, with the height of the `ground` [x, y] and the `headroom` [x, y] above it, in metres."""

    plan: FloorPlan
    ground: np.ndarray
    headroom: np.ndarray

    def elevation(self, points: np.ndarray) -> np.ndarray:
        """[point] height of the ground at walkable `points` [point, 2]."""
        cells = (points - self.plan.corner) / self.plan.cell - 0.5
        return ndimage.map_coordinates(self.ground, cells.T, order=1)


def survey_site(cast: Cast, low: np.ndarray, high: np.ndarray, height: float, indoor: bool | None) -> Terrain:
    """The ground is the lowest surface with room above it for a user of `height` metres.

    Args:
        low: [3], metres; the area's low corner, at the height of the lowest point of the scene.
        high: [2], metres.
        indoor: whether to walk under roofs or under the sky; by default under the sky if there is any.
    """
    cell = max(float(np.sqrt((high - low[:2]).prod() / PLAN_CELLS)), LEAST_CELL)
    plan = FloorPlan(np.ones(((high - low[:2]) // cell).astype(int), dtype=bool), low[:2], cell)
    centres = plan.centres()
    ground, headroom = np.full(plan.free.shape, low[2] - 1.0), np.zeros(plan.free.shape)
    found = np.zeros(plan.free.shape, dtype=bool)
    for layer in range(LAYERS + 1):
        # Starting a little higher keeps a ray from meeting the surface that it stands on.
        above = cast(np.dstack([centres, ground + 0.01]), UP) + 0.01
        reached = ~found & (above > height + HEAD_GAP) & (ground >= low[2] - 0.5) & (layer > 0)
        headroom[reached] = above[reached]
        found |= reached
        ground += np.where(found | np.isinf(above), 0, above)

    sky = found & np.isinf(headroom)
    free = found & ~sky if (not sky.any() if indoor is None else indoor) else sky
    for level in (min(KNEE, height), height):
        points = np.dstack([centres, ground + level])
        for near, far in [(np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])]:
            step = points[far] - points[near]
            length = np.linalg.norm(step, axis=-1)
            barred = cast(points[near], step / length[..., None]) <= length
            barred |= abs(step[..., 2]) > max(STEEPEST * cell, KNEE / 2)
            free[near] &= ~barred
            free[far] &= ~barred
    return Terrain(plan._replace(free=free), ground, headroom)


def place_receivers(
    cast: Cast, site: Terrain, arrays: int, mast: float, height: float, generator: np.random.Generator
) -> Receivers:
    """One by one, each array takes the place and direction that add most to what is in sight.

    Args:
        mast: metres from the ground to an array, where the ceiling allows.
        height: metres from the ground to a user.
    """
    walkable = site.plan.walkable()
    ground = np.dstack([site.plan.centres(), site.ground])[walkable]
    drawn = generator.integers(len(ground), size=max(SITES, arrays))
    sites = ground[drawn] + np.minimum(mast, site.headroom[walkable][drawn] - HEAD_GAP)[:, None] * UP
    probes = ground[generator.integers(len(ground), size=PROBES)] + height * UP
    sight = probes - sites[:, None]
    distance = np.linalg.norm(sight, axis=-1).clip(min=1e-6)
    visible = cast(np.broadcast_to(sites[:, None], sight.shape), sight / distance[..., None]) > distance
    facings = np.linspace(-np.pi, np.pi, FACINGS, endpoint=False)
    frontal = np.cos(np.arctan2(sight[..., 1], sight[..., 0])[:, None] - facings[:, None])
    views = visible[:, None] * frontal * (frontal > np.cos(HALF_SECTOR))

    # Two arrays side by side see as much as two far apart, but their bearings do not cross.
    spacing = np.linalg.norm(np.ptp(ground[:, :2], axis=0)) / np.sqrt(arrays + 1)
    worth, apart, chosen = np.ones(PROBES), np.ones(len(sites)), []
    for _ in range(arrays):
        place, facing = np.unravel_index((views @ worth * apart[:, None]).argmax(), views.shape[:2])
        chosen.append((place, facing))
        worth[views[place, facing] > 0] *= FURTHER_VIEW
        apart = np.minimum(apart, np.linalg.norm(sites - sites[place], axis=1) / spacing)
    places, turns = np.transpose(chosen)
    return Receivers(sites[places], facings[turns])
