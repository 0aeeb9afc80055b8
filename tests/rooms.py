"""A small room that is quick to chart."""

import numpy as np

from ccharts.channels import add_noise, simulate_room
from ccharts.metrics import chart_metrics

SMALL = {"rows": 1, "subcarriers": 8, "bandwidth_hz": 16e6, "sample_rate_hz": 3.0, "known_receivers": False}


def small_room(samples, seed=0, **settings):
    """Another `seed` gives new walks in the same room."""
    return add_noise(simulate_room(samples, seed=seed, **SMALL | settings), snr_db=20, snapshots=1, seed=seed)


def quality(data, chart):
    metrics = chart_metrics(data.positions, chart)
    return (metrics["continuity"] + metrics["trustworthiness"]) / 2


def mean_distance(first, second):
    return np.linalg.norm(first[:, :2] - second[:, :2], axis=1).mean()


def radius(chart):
    return np.sqrt(chart.var(0).sum())
