"""The files that the manual takes its reader to have. Each is written when a page first names it."""

import numpy as np
from scipy.io import savemat

from ccharts.channels import add_noise, simulate_line_of_sight
from ccharts.io.writer import write_npz


def cell():
    return add_noise(simulate_line_of_sight(users=151, antennas=8), snr_db=20, snapshots=2, seed=0)


def write_campaign(path):
    data = cell()
    savemat(path, {"H": data.csi[:, 0, 0, :, 0].T, "location": data.positions.T})


def write_distances(path):
    positions = cell().positions
    np.save(path, np.linalg.norm(positions[:, None] - positions, axis=2))


READERS_FILES = {
    "campaign.mat": write_campaign,
    "my_csi.npz": lambda path: write_npz(cell(), path),
    "anchors.csv": lambda path: path.write_text("index,x,y\n70,0,0\n90,10,0\n110,0,10\n"),
    "D.npy": write_distances,
}
