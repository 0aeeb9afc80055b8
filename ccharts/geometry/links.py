"""What each link says about the transmitter: its power, and the delay and direction of its first path."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from torch import Tensor

from ccharts.data.dataset import CsiDataset
from ccharts.features.signal.array_layout import ArrayLayout, find_layout

LIGHT_SPEED = 299_792_458.0
OVERSAMPLING = 8
PROBES = 256

MIN_SUBCARRIERS = 8
"""With fewer, paths are not told apart by their delays."""

TAPER = 3.0
"""Kaiser's β. Its side lobes lie at −24 dB, well under `EDGE`."""

FIRST_PEAK = 0.15
"""The first path is the earliest peak with this share of the strongest one's power."""

EDGE = 0.1
"""A path is read where its rising edge has this share of its power, before later paths blend in. On
ray-traced scenes that halves the error of reading it at the peak."""

NOISE_MARGIN = 5.0
TINY = 1e-30


class Reading(NamedTuple):
    """How links are read. It holds plain values alone, so that a model can store it.

    Attributes:
        rows: of each array; 0 if the antennas form no regular array.
        offsets: [array][antenna], radians: the estimated phase errors of uncalibrated arrays, else None.
        wideband: whether there are phases on enough subcarriers for delays, given the bandwidth.
        order: −1 if the subcarriers descend, else 1.
        resolution: metres, the speed of light over the bandwidth.
        transposed: whether the stored rows are upright and the columns level.
        usual: the means, then the deviations, by which the traits are standardised.
    """

    rows: int
    offsets: list[list[float]] | None
    wideband: bool
    order: int
    resolution: float
    transposed: bool = False
    usual: list[list[float]] | None = None


class Links(NamedTuple):
    """Each array is float64 [sample, array], NaN where the link does not give it.

    Attributes:
        power: dB, over the receiver's unknown gain.
        sine: the first path's phase step from column to column over π. At half a wavelength's spacing that
            is the cosine between the path and the array's left.
        rise: the same from row to row, which is the sine of the elevation.
        delay: metres travelled by the first path, plus all clock errors, modulo `delay_period`.
        traits: [sample, array, 3], which tell direct paths from others: 1, the standardised power, and the
            standardised purity, which is how much of the first path is one plane wave.
        delay_period: metres, the speed of light over the subcarrier spacing.
    """

    power: np.ndarray
    sine: np.ndarray
    rise: np.ndarray
    delay: np.ndarray
    traits: np.ndarray
    delay_period: float
    reading: Reading

    @property
    def resolution(self) -> float:
        return self.reading.resolution

    @property
    def calibrated(self) -> bool:
        """False if the antennas' phase offsets were estimated, which leaves `sine` shifted."""
        return self.reading.offsets is None


def measure_links(dataset: CsiDataset, reading: Reading | None = None) -> Links:
    """Read every link of `dataset`. Delays need `bandwidth_hz`, and directions a regular array.

    Args:
        reading: that of earlier links from the same receivers; by default it is worked out from `dataset`.
    """
    known = reading is not None
    reading = reading or _first_reading(dataset)
    blocks = [_measure(_links_of(block)[..., :: reading.order], reading) for block in dataset.blocks()]
    power, taps, sine, purity, rise, row_purity = np.concatenate(blocks, axis=1)
    # The file may not say which axis is level. Transmitters on the ground spread along that one.
    if reading.transposed if known else dataset.shape.rows == 1 and _spread(rise) > _spread(sine):
        sine, rise, purity, reading = rise, sine, row_purity, reading._replace(transposed=True)
    signs = np.stack([power, -np.log(1.001 - np.minimum(purity, 1))], axis=-1)
    if not known:
        usual = np.ma.masked_invalid(signs.reshape(-1, 2))
        reading = reading._replace(usual=[usual.mean(0).filled(0).tolist(), usual.std(0).filled(0).tolist()])
    mean, deviation = np.array(reading.usual)
    standard = np.nan_to_num((signs - mean) / (deviation + 1e-9)).clip(-2.5, 2.5)
    traits = np.concatenate([np.ones((*power.shape, 1)), standard], axis=-1)
    period = reading.resolution * dataset.shape.subcarriers
    return Links(power, sine, rise, taps * reading.resolution, traits, period, reading)


def _first_reading(dataset: CsiDataset) -> Reading:
    shape = dataset.shape
    has_phase = any(bool(block[..., 1].any()) for block in dataset.blocks(dataset.spread(PROBES)))
    layout = find_layout(dataset) if has_phase and shape.antennas > 1 else ArrayLayout(1, shape.antennas, 0.0)
    wideband = has_phase and shape.subcarriers >= MIN_SUBCARRIERS
    return Reading(
        rows=layout.rows if layout.regular else 0,
        offsets=None if layout.offsets is None else layout.offsets.tolist(),
        wideband=wideband,
        order=-1 if wideband and _descends(dataset) else 1,
        resolution=float(LIGHT_SPEED / dataset.bandwidth_hz) if dataset.bandwidth_hz else np.nan,
    )


def _links_of(block: Tensor) -> np.ndarray:
    """Complex [sample, array, snapshot, antenna, subcarrier], with 0 for what is not finite."""
    return np.nan_to_num(block.cpu().numpy(), posinf=0, neginf=0).view(np.complex64)[..., 0].swapaxes(1, 2)


def _descends(dataset: CsiDataset) -> bool:
    """Whether echoes come before the strongest path, as they do if the subcarriers descend or are conjugated."""
    votes = []
    for block in dataset.blocks(dataset.spread(PROBES)):
        csi = _links_of(block)
        csi = csi / (np.abs(csi).max((2, 3, 4), keepdims=True) + TINY)
        profile = _profile(csi * np.kaiser(csi.shape[-1], TAPER).astype(np.float32))
        length, peak = profile.shape[-1], profile.argmax(-1, keepdims=True)
        lags = np.arange(1, length // 4)
        before, after = (
            np.take_along_axis(profile, (peak + way * lags) % length, -1).sum(-1) for way in (-1, 1)
        )
        votes.append((before - after)[np.abs(before - after) > 0.05 * (before + after)] > 0)
    early = np.concatenate(votes)
    return bool(early.sum() > 20 + 3 * (~early).sum())


def _measure(csi: np.ndarray, reading: Reading) -> np.ndarray:
    """[6, sample, array]: power, delay in taps, then sine and purity along the columns and along the rows."""
    size = np.abs(csi).max((2, 3, 4))
    heard = size > TINY
    size = np.where(heard, size, 1)
    csi = csi / size[..., None, None, None]
    observed = np.count_nonzero(csi, axis=(2, 3, 4)).clip(1)
    mean_square = (np.abs(csi) ** 2).sum((2, 3, 4)) / observed
    result = np.full((6, *heard.shape), np.nan)
    result[0] = 10 * np.log10(mean_square + TINY) + 20 * np.log10(size)
    if reading.wideband:
        result[1], csi = first_path(csi)
    if reading.rows:
        if reading.offsets is not None:
            csi = csi * np.exp(-1j * np.array(reading.offsets))[:, None, :, None]
        panel = csi.reshape(*csi.shape[:3], reading.rows, -1, csi.shape[-1])
        result[2:4] = plane_wave(np.moveaxis(panel, 4, -1))
        result[4:6] = plane_wave(np.moveaxis(panel, 3, -1))
    return np.where(heard, result, np.nan)


def first_path(csi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The delay [sample, array] in taps of the first path, and the response on its rising edge.

    `csi` is [sample, array, snapshot, antenna, subcarrier]; the response is the same with one subcarrier.
    """
    subcarriers = csi.shape[-1]
    used = np.flatnonzero(csi.any((0, 1, 2, 3)))
    taper = np.zeros(subcarriers, np.float32)
    if len(used):
        taper[used[0] : used[-1] + 1] = np.kaiser(used[-1] + 1 - used[0], TAPER)
    csi = csi * taper
    profile = _profile(csi)
    length = profile.shape[-1]
    noise = NOISE_MARGIN * np.quantile(profile[..., ::OVERSAMPLING], 0.25, axis=-1, keepdims=True)
    lead = min(length // 3, 64 * OVERSAMPLING)
    start = profile.argmax(-1, keepdims=True) - lead
    rise = np.take_along_axis(profile, (start + np.arange(lead + 2)) % length, -1)

    strongest = rise[..., lead, None]
    # Noise on few antennas peaks far above its mean, and must not pass for an early path.
    least = np.maximum(FIRST_PEAK * strongest, noise * (1 + 6 / (csi.shape[2] * csi.shape[3])))
    peaks = (rise[..., :-1] >= rise[..., 1:]) & (rise[..., :-1] >= np.minimum(least, strongest))
    peaks[..., 1:] &= rise[..., 1:-1] >= rise[..., :-2]
    peak = peaks.argmax(-1, keepdims=True)
    height = np.take_along_axis(rise, peak, -1) + TINY
    share = np.clip(noise / height, EDGE, 0.7)
    below = (rise < share * height) & (np.arange(lead + 2) < peak)
    last = (below * np.arange(lead + 2)).max(-1, keepdims=True)
    low, high = (np.take_along_axis(rise, last + step, -1) for step in (0, 1))
    edge = start + last + np.clip((share * height - low) / np.maximum(high - low, TINY), 0, 1)

    pulse = np.minimum.accumulate(_profile(taper[None, None])[: length // 2])
    edge_to_peak = np.interp(-share, -pulse / (pulse[0] + TINY), np.arange(len(pulse)))
    phasors = np.exp(2j * np.pi * (edge + 1) / length * np.arange(subcarriers)).astype(np.complex64)
    delay = (edge + edge_to_peak)[..., 0] / OVERSAMPLING % subcarriers
    return delay, csi @ phasors[:, :, None, :, None]


def _profile(csi: np.ndarray) -> np.ndarray:
    """[..., snapshot, antenna, subcarrier] → the oversampled power delay profile [..., delay]."""
    subcarriers = csi.shape[-1]
    # Half taps hold all of a power profile, so only the sum over the antennas needs oversampling.
    coarse = (np.abs(fft.ifft(csi, 2 * subcarriers)) ** 2).sum((-3, -2))
    return fft.irfft(fft.rfft(coarse), OVERSAMPLING * subcarriers)


def plane_wave(values: np.ndarray) -> np.ndarray:
    """[2, sample, array]: the sine and the purity of the strongest wave in [sample, array, ..., antenna]."""
    antennas = values.shape[-1]
    if antennas == 1:
        return np.full((2, *values.shape[:2]), np.nan)
    beams = 2 * OVERSAMPLING * antennas
    spectrum = _profile(values.reshape(*values.shape[:2], 1, -1, antennas).conj())
    spectrum = fft.irfft(fft.rfft(spectrum), beams)
    best = spectrum.argmax(-1, keepdims=True)
    left, top, right = (np.take_along_axis(spectrum, (best + step) % beams, -1) for step in (-1, 0, 1))
    best = best + 0.5 * (right - left) / np.maximum(2 * top - left - right, TINY)
    purity = top / (antennas * spectrum.mean(-1, keepdims=True) + TINY)
    return np.stack([(2 * best / beams + 1) % 2 - 1, purity])[..., 0]


def _spread(sine: np.ndarray) -> float:
    """The circular variance of [sample, array] about each array's mean; 0 if nothing was measured."""
    heard = np.isfinite(sine)
    sums = np.where(heard, np.exp(1j * np.pi * np.nan_to_num(sine)), 0).sum(0)
    return float((heard.sum() - np.abs(sums).sum()) / max(heard.sum(), 1))
