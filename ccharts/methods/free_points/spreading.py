"""Points for the samples that were not laid out themselves."""

import numpy as np
import torch

from ccharts.data.dataset import CsiDataset
from ccharts.distances.interpolation import interpolate
from ccharts.distances.pairs import BLOCK_ROWS
from ccharts.methods.free_points.solver import FreePoints


def spread_to(samples: np.ndarray, found: FreePoints, dataset: CsiDataset) -> np.ndarray:
    """Points [S, D'] of `samples` [S]: a node has its own, and any other lies among the nodes most like it."""
    node_of = np.full(len(dataset), -1)
    node_of[found.nodes] = np.arange(len(found.nodes))
    points, others = found.points[node_of[samples]], node_of[samples] < 0
    if others.any():
        to_nodes = found.direct.against(torch.as_tensor(found.nodes, device=dataset.device))
        chart = torch.from_numpy(found.points).float()
        blocks = torch.as_tensor(samples[others], device=dataset.device).split(BLOCK_ROWS)
        points[others] = torch.cat([interpolate(to_nodes(rows).cpu(), chart) for rows in blocks]).numpy()
    return points
