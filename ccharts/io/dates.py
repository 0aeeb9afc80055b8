"""Dates and times of day, as people and spreadsheets write them."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WITH_MONTH = re.compile(
    rf"([a-z]{{3,9}},? )?(\d{{1,2}}(st|nd|rd|th|\.)?[- /]?{_MONTH}[- /,]+\d\d|{_MONTH} +\d{{1,2}}\b.*\d{{4}})",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)\b")
_STOPWATCH = re.compile(r"(\d{1,2}):(\d\d[.,]\d+)")
_EPOCH = datetime(1970, 1, 1)


def is_date(cell: str) -> bool:
    return bool(_NUMBERED.match(cell) or _WITH_MONTH.match(cell))


def is_day_first(cells: Iterable[str]) -> bool | None:
    """Whether a column's dates such as 01/02/2024 start with the day. None if no cell settles it."""
    verdicts = set()
    for match in filter(None, map(_YEAR_LAST.match, cells)):
        if int(match[1]) > 12 or match[2] == ".":
            verdicts.add(True)
        if int(match[3]) > 12:
            verdicts.add(False)
    return verdicts.pop() if len(verdicts) == 1 else None


def parse_date(cell: str, day_first: bool | None) -> float:
    """Unix seconds, in UTC unless the cell says otherwise. A time of day alone counts from midnight."""
    if cell.count(":") > 3:
        raise ValueError("which is not a number; correct it")  # A MAC address may pass for two times of day.
    with suppress(ValueError):
        return _seconds(datetime.fromisoformat(cell.replace("/", "-")))
    if stopwatch := _STOPWATCH.fullmatch(cell):
        return 60 * int(stopwatch[1]) + float(stopwatch[2].replace(",", "."))
    year_last = _YEAR_LAST.match(cell)
    if not year_last or (day_first is not None and len(year_last[4]) == 4) or year_last[2] == ".":
        from dateutil import parser

        with suppress(ValueError, OverflowError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the names of time zones
            return _seconds(parser.parse(cell, default=_EPOCH, dayfirst=bool(year_last and day_first)))
    doubt = ", and may have the day or the month first" if year_last else ""
    raise ValueError(f"which is no ISO date{doubt}; write seconds, or dates as 2024-01-31 13:05:09.25")


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
