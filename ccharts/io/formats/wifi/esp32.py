"""The text that ESP32-CSI-Tool and Espressif's esp-csi print: one line for each packet, among log messages.

csiread's parser takes neither a header, nor log lines, nor Espressif's columns, so the lines are split here.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccharts.core.errors import UserError
from ccharts.io.entries import Contents
from ccharts.io.formats.wifi.capture import SPACING_HZ, as_contents, ascending, channel_hertz, of_usual_kind
from ccharts.io.options import ReadOptions
from ccharts.io.text import decode_text

BINS = 64
"""Those of the legacy training field, which every packet begins with."""

SIDES = ((54, 52), (58, 56))
"""How many numbers come before and after the guard band, with 52 and with 56 subcarriers."""

_SHARED = (
    "mac rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor "
    "ampdu_cnt channel secondary_channel local_timestamp ant sig_len rx_state"
)
DEFAULT_COLUMNS = {
    25: f"type role {_SHARED} real_time_set real_timestamp len".split(),
    24: f"type id {_SHARED} len first_word".split(),
}
"""Of the two tools, by the number of cells before the values, for a file without a header."""

_LINE = re.compile(r'CSI_DATA"?\s*([,;\t])([^\[]*)\[([-\d ,;]*)\](.*)')


class Packet(NamedTuple):
    cells: dict[str, str]
    values: np.ndarray


def recognises(head: bytes) -> bool:
    return any(map(_LINE.search, decode_text(head).splitlines()))


def read(path: Path, content: bytes, options: ReadOptions) -> Contents:
    lines = decode_text(content).splitlines()
    header = next(
        (_cells(line) for line in lines[:200] if "[" not in line and {"mac", "rssi"} <= {*_cells(line)}), None
    )
    found = [_parse(line, header) for line in lines if "CSI_DATA" in line and "[" in line]
    packets = [packet for packet in found if packet is not None]
    if found and not packets and header is None:
        raise UserError(
            f"The columns of {path} are unknown; add the line of names that the ESP32 prints first."
        )
    notes: list[str] = []
    packets = of_usual_kind(
        path, packets, lambda packet: len(packet.values), len(found) - len(packets), notes
    )
    csi = np.array([packet.values for packet in packets])
    if csi.shape[1] == BINS:
        # The chip may put other data in the first four bytes.
        csi[[packet.cells.get("first_word") != "0" for packet in packets], :2] = 0
        # The guard band is in the middle, unless the channel is one half of 40 MHz.
        if np.abs(csi[:, 29:32]).sum() < np.abs(csi[:, 61:]).sum():
            csi = ascending(csi, options)

    def column(name: str) -> np.ndarray | None:
        with suppress(KeyError, ValueError):
            return np.array([packet.cells[name].replace(",", ".") for packet in packets], dtype=np.float64)
        return None

    # A wall clock, where there is one, is what positions and other receivers can be joined on.
    counter, time = column("local_timestamp"), {}
    walls = [
        wall for wall in map(column, ("timestamp", "real_timestamp")) if wall is not None and wall.min() > 1e9
    ]
    if walls:
        time["time"] = walls[0]
    elif counter is not None:
        time["time_us"] = counter
    channel = column("channel")
    band = (csi.shape[1] * SPACING_HZ, None if channel is None else channel_hertz(int(channel[0])))
    addresses = [packet.cells["mac"].lower() for packet in packets]
    return as_contents(path, "ESP32", csi[:, None, None], time, addresses, band, notes)


def _cells(text: str, delimiters: str = ",;\t") -> list[str]:
    return [cell.strip(' "').lower() for cell in re.split(f"[{delimiters}]", text)]


def _parse(line: str, header: list[str] | None) -> Packet | None:
    """None for a line that the serial port has garbled."""
    if not (match := _LINE.search(line)):
        return None
    before, after = ["csi_data", *_cells(match[2], match[1])[:-1]], _cells(match[4], match[1])[1:]
    names = DEFAULT_COLUMNS.get(len(before), []) if header is None else header
    names = names[names.index("type") :] if "type" in names else names
    cells = dict(zip(names, [*before, "", *after], strict=False))
    with suppress(ValueError, KeyError):
        parts = np.array(re.sub("[,;]", " ", match[3]).split(), dtype=np.float32)
        # Set to print the first field alone, a tool still states the length of all.
        is_whole = len(parts) in (int(cells.get("len", len(parts))), 2 * BINS)
        if not is_whole and cells["len"] == str(2 * BINS):
            parts = _sound_half(parts)
            is_whole = True
        if is_whole and parts.any() and re.fullmatch(r"(\w\w[:-]){5}\w\w", cells["mac"]):
            imaginary, real = parts.reshape(-1, 2)[:BINS].T
            return Packet(cells, real + 1j * imaginary)
    return None


def _sound_half(parts: np.ndarray) -> np.ndarray:
    """A line that lost a number, with 0 for the side of the guard band on which the count is wrong."""
    whole = np.zeros(2 * BINS, np.float32)
    if len(parts) == 2 * BINS - 1:
        for before, after in SIDES:
            if not parts[before : 1 - after].any() and parts[before - 1]:
                whole[:before] = parts[:before]
                break
            if not parts[before - 1 : -after].any() and parts[-after]:
                whole[-after:] = parts[-after:]
                break
    return whole
