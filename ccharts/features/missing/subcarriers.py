"""Subcarriers that are missing from an antenna's response."""

import torch
from torch import Tensor
from torch.nn.functional import conv1d, pad

from ccharts.features.signal.real_arithmetic import TINY, phase, rotate

REACH = 3
"""Subcarriers to each side from which one is interpolated."""


def worth_filling(known: Tensor) -> Tensor:
    """Bool [..., subcarrier]: those `known`, and narrow holes between them such as DC. Not guard bands."""
    count = known.shape[-1]
    padded = pad(known.float(), (2, 2))
    below, above = (padded[..., at : at + count] + padded[..., at + 1 : at + 1 + count] for at in (0, 3))
    return known | (below * above > 0)


def fill_subcarriers(csi: Tensor, observed: Tensor, wanted: Tensor) -> Tensor:
    """Interpolate each link along frequency, about its mean delay.

    The interpolation is shrunk by how well it predicts the link's observed entries, so where neighbours say
    nothing of each other it adds nothing. What stays empty is made up for in power by the rest.

    Args:
        csi: [batch, snapshot, array, antenna, subcarrier, 2], of moderate size and 0 where not observed.
        observed: bool [batch, snapshot, array, antenna, subcarrier].
        wanted: bool [array, antenna, subcarrier], the entries of a complete sample.
    """
    x, y = csi.unbind(-1)
    real = (x[..., :-1] * x[..., 1:] + y[..., :-1] * y[..., 1:]).sum((3, 4), keepdim=True)
    imaginary = (x[..., :-1] * y[..., 1:] - y[..., :-1] * x[..., 1:]).sum((3, 4), keepdim=True)
    ramp = phase(real, imaginary) * torch.arange(csi.shape[4], device=csi.device)
    level, mask = rotate(csi, -ramp), observed[..., None].float()
    support = _sum_of_neighbours(mask)
    guess = _sum_of_neighbours(level) / support.clamp_min(TINY)
    agreement, size = ((guess * other).sum((3, 4, 5), keepdim=True) for other in (level, guess * mask))
    guess = guess * (agreement / size.clamp_min(TINY)).clamp(0, 1)

    filled = wanted[..., None] & (support > 0) & ~observed[..., None]
    present = (mask + filled.float()).sum(4, keepdim=True).clamp_min(1)
    return rotate(guess, ramp).where(filled, csi) * (wanted.float().sum(-1)[..., None, None] / present).sqrt()


def _sum_of_neighbours(values: Tensor) -> Tensor:
    """[..., subcarrier, part] → the same, weighted by distance⁻³ and without the subcarrier itself."""
    steps = torch.arange(-REACH, REACH + 1, device=values.device).abs()
    kernel = (steps > 0) / steps.clamp_min(1) ** 3
    rows = values.mT
    return (
        conv1d(rows.reshape(-1, 1, rows.shape[-1]), kernel[None, None], padding=REACH).reshape(rows.shape).mT
    )
