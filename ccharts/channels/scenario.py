"""Where the base station and the users are: the scenario of Studer et al."""

from collections.abc import Sequence

import numpy as np

from ccharts.core.errors import UserError, check_integer, check_number
from ccharts.data.csi_data import NO_TRACK

SPEED_OF_LIGHT = 299_792_458.0
USER_HEIGHT = 1.5
TRACK_SHARE = 234 / 2048

X_RANGE = (100.0, 600.0)
Y_RANGE = (-500.0, 500.0)


def check_pair(name: str, pair: Sequence[float], example: str, minimum: float = -np.inf) -> None:
    if not isinstance(pair, Sequence) or isinstance(pair, str) or len(pair) != 2:
        raise UserError(f"{name}={pair} is not allowed; give two numbers in metres, as {example}.")
    for index, value in enumerate(pair):
        check_number(f"{name}[{index}]", value, minimum)


def check_range(name: str, bounds: Sequence[float]) -> None:
    check_pair(name, bounds, "[100,600]")
    check_number(f"{name}[1]", bounds[1], bounds[0], inclusive=False)


def vip_corners() -> np.ndarray:
    """[corner, 2] within the unit square: "VIP" in one stroke that never crosses itself."""
    top, bottom = 0.64, 0.36
    v_and_i = [(0.12, top), (0.26, bottom), (0.40, top), (0.52, top), (0.52, bottom)]
    stem = [(0.66, bottom), (0.66, top)]
    turn = np.linspace(0, np.pi, 32)
    bowl = np.column_stack([0.74 + 0.14 * np.sin(turn), top - 0.07 * (1 - np.cos(turn))])
    return np.vstack([v_and_i, stem, bowl, [(0.68, top - 0.14)]])


def resample(corners: np.ndarray, points: int) -> np.ndarray:
    """[points, 2] at equal distances along the line through `corners` [corner, 2]."""
    along = np.concatenate([[0], np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()])
    stops = np.linspace(0, along[-1], points)
    return np.column_stack([np.interp(stops, along, axis) for axis in corners.T])


def place_users(
    users: int, x_range: Sequence[float], y_range: Sequence[float], generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions [user, 3] in metres and tracks [user].

    The first users, 234 of every 2048, are track 0 and spell "VIP". The others are uniform in the rectangle.
    """
    check_integer("data.users", users)
    check_range("data.x_range", x_range)
    check_range("data.y_range", y_range)
    low, high = np.array([x_range, y_range], dtype=np.float64).T
    on_track = round(users * TRACK_SHARE)
    letters = resample(low + (high - low) * vip_corners(), on_track)
    ground = np.vstack([letters, generator.uniform(low, high, (users - on_track, 2))])
    track = np.where(np.arange(users) < on_track, 0, NO_TRACK)
    return np.column_stack([ground, np.full(users, USER_HEIGHT)]), track
