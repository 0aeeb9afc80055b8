"""Adding what is known of the set-up to CSI that has been read: receivers, band, and one frame for all."""

from dataclasses import replace

import numpy as np

from ccharts.core.errors import UserError
from ccharts.data.csi_data import CsiData
from ccharts.data.geography import Origin
from ccharts.io.entries import Contents
from ccharts.io.options import ReadOptions
from ccharts.io.receivers import find_hertz, find_receivers
from ccharts.io.sources import Plan

ORIGIN_KEY = "origin_degrees"


def add_setup(data: CsiData, plan: Plan, options: ReadOptions, in_degrees: bool, notes: list[str]) -> CsiData:
    """`data` with its receivers and band, and in metres if its positions are `in_degrees`."""
    first = plan.parts[0]
    survey = find_receivers(first.contents, options, data.shape, notes)
    arrays = data.shape.arrays if survey is None else len(survey.receivers.positions)
    if plan.like is not None and data.shape.arrays == 1:
        arrays = data.shape.antennas if plan.like[1:3] == (data.shape.antennas, 1) else 1
    if arrays != data.shape.arrays:
        data = replace(data, csi=data.csi.swapaxes(2, 3), antenna_rows=1)
        notes += [f"Each of the {arrays} antennas is a receiver, and so an array of its own."] * (
            not plan.like
        )
    receivers = survey.receivers if survey and len(survey.receivers.positions) == arrays else None

    origin = _stated_origin(first.contents, options)
    if survey and receivers and survey.in_degrees:
        origin = origin or Origin.among(receivers.positions)
        receivers = receivers._replace(positions=origin.to_metres(receivers.positions))
        notes.append(describe_origin("receivers", origin))
    if in_degrees and data.positions is not None and np.isfinite(data.positions[:, :2]).all(axis=1).any():
        if receivers and origin is None:
            raise UserError(
                "The positions are in degrees and the receivers in metres; give both in degrees, "
                "or say where x = y = 0 is with 'data.origin=[latitude,longitude]'."
            )
        origin = origin or Origin.among(data.positions)
        data = replace(data, positions=origin.to_metres(data.positions))
        notes.append(describe_origin("positions", origin))

    bandwidth = options.bandwidth_hz or find_hertz(first.contents, "bandwidth")
    if bandwidth is not None:
        bandwidth *= options.thinning.band_share(first.layout.csi_shape.subcarriers)
    carrier = find_hertz(first.contents, "carrier")
    return replace(data, receivers=receivers, bandwidth_hz=bandwidth, carrier_hz=carrier, origin=origin)


def describe_origin(what: str, origin: Origin) -> str:
    return (
        f"The {what} are in degrees, and become metres east and north of "
        f"latitude {origin.latitude:.7f}, longitude {origin.longitude:.7f}."
    )


def _stated_origin(contents: Contents, options: ReadOptions) -> Origin | None:
    if options.origin is not None:
        return Origin(*map(float, options.origin))
    entry = contents.entries.get(ORIGIN_KEY)
    if entry is None or entry.size != 2 or entry.dtype.kind != "f":
        return None
    return Origin(*entry.read().ravel().tolist())
