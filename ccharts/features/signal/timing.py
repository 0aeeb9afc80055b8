"""The timing offset of a sample: a delay common to all its antennas, as unsynchronised clocks cause."""

import math

import torch
from torch import Tensor, nn

from ccharts.data.dataset import CsiDataset
from ccharts.features.signal.real_arithmetic import multiply, power, real_form
from ccharts.features.signal.unit_vectors import TINY

WINDOW = 64
"""Taps around the mean delay in which the main paths are sought."""

PROBES = 1024

HARMFUL_JITTER = 0.35
"""Taps. Samples from one place that differ by more than this no longer look alike."""


def delay_matrix(subcarriers: int, delays: Tensor) -> Tensor:
    """The unitary inverse DFT at `delays` [tap], in taps, in `real_form`."""
    turns = torch.outer(torch.arange(subcarriers).double(), delays.double().cpu()) / subcarriers
    return real_form(torch.exp(2j * math.pi * turns) / math.sqrt(subcarriers))


class TimingAlignment(nn.Module):
    """Shifts each snapshot so that the main paths of its arrays lie around delay 0.

    A first shift removes the mean delay. Fading moves that mean, so a second shift centres the squared power
    delay profile, which follows the strongest paths. Every array has an equal say in both.
    """

    to_delays: Tensor
    phasors: Tensor
    subcarrier: Tensor

    def __init__(self, subcarriers: int) -> None:
        super().__init__()
        window = min(subcarriers, WINDOW)
        # Half taps, since the squared profile has twice the bandwidth.
        delays = torch.arange(-window, window) / 2
        angles = 2 * math.pi * delays / subcarriers
        self.register_buffer("to_delays", delay_matrix(subcarriers, delays), persistent=False)
        self.register_buffer("phasors", torch.stack([angles.cos(), angles.sin()], 1), persistent=False)
        self.register_buffer("subcarrier", torch.arange(subcarriers).float(), persistent=False)

    def slope(self, csi: Tensor) -> Tensor:
        """The delay [batch, snapshot] of each snapshot in `csi`, in radians per subcarrier."""
        x, y = csi.unbind(-1)
        energy = csi.square().flatten(3).sum(3).clamp_min(TINY)
        real = (x[..., :-1] * x[..., 1:] + y[..., :-1] * y[..., 1:]).sum((3, 4))
        imaginary = (y[..., :-1] * x[..., 1:] - x[..., :-1] * y[..., 1:]).sum((3, 4))
        coarse = _angle((real / energy).sum(2), (imaginary / energy).sum(2))
        profile = power(multiply(self.shift(csi, coarse), self.to_delays)).sum(3)
        sharp = (profile / energy[..., None]).square()
        centre = (sharp / sharp.sum(-1, keepdim=True).clamp_min(TINY)).sum(2) @ self.phasors
        return coarse + _angle(centre[..., 0], centre[..., 1])

    def shift(self, csi: Tensor, slope: Tensor) -> Tensor:
        """`csi` with the delay `slope` [batch, snapshot] taken out."""
        x, y = csi.unbind(-1)
        phase = (slope[..., None] * self.subcarrier)[:, :, None, None]
        cosine, sine = phase.cos(), phase.sin()
        return torch.stack([x * cosine - y * sine, x * sine + y * cosine], -1)

    def forward(self, csi: Tensor) -> Tensor:
        """[batch, snapshot, array, antenna, subcarrier, 2] → the same, aligned."""
        return self.shift(csi, self.slope(csi))


def _angle(real: Tensor, imaginary: Tensor) -> Tensor:
    # ONNX builds atan2 from a quotient, which is NaN at the origin.
    return torch.atan2(imaginary, torch.where(real == 0, TINY, real))


def timing_jitter(dataset: CsiDataset, gain: Tensor) -> tuple[float, float]:
    """The median difference in delay, in taps: of samples that look alike once aligned, and of any two."""
    subcarriers = dataset.shape.subcarriers
    alignment = TimingAlignment(subcarriers).to(dataset.device)

    def delay_and_look(csi: Tensor) -> Tensor:
        csi = csi[:, :1] * gain
        slope = alignment.slope(csi)
        taps = torch.view_as_complex(multiply(alignment.shift(csi, slope), alignment.to_delays))[..., ::2]
        return torch.cat([slope, torch.fft.fft(taps, dim=3).abs().sqrt().flatten(1)], 1)

    slope, look = dataset.map(delay_and_look, dataset.spread(PROBES)).tensor_split([1], dim=1)
    twin = torch.cdist(look, look).fill_diagonal_(math.inf).argmin(1)
    difference = (
        ((slope - slope.T + math.pi).remainder(2 * math.pi) - math.pi).abs() * subcarriers / (2 * math.pi)
    )
    return float(difference.gather(1, twin[:, None]).median()), float(difference.median())


def has_timing_offsets(dataset: CsiDataset, gain: Tensor) -> bool:
    """Whether the delay of a sample is set by a clock rather than by its place.

    Samples that look alike after alignment come from one place. With synchronised clocks they also had the
    same delay before it.
    """
    if dataset.shape.subcarriers == 1:
        return False
    alike, any_two = timing_jitter(dataset, gain)
    # Where delays spread widely, a small share of that spread is only the distance between the two places.
    return alike > max(HARMFUL_JITTER, any_two / 5)
