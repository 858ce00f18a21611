"""Dates in text. Day and month are told apart by the column itself or by the user, never by custom."""

import calendar
import datetime
import re
from dataclasses import dataclass

import numpy as np

from diagnostics.core.arrays import Bools
from diagnostics.data.reading import editions
from diagnostics.data.reading.cells import Cells, matches
from diagnostics.data.reading.doubts import doubt
from diagnostics.data.reading.numerals import mostly
from diagnostics.data.reading.options import setting

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES, 1) for size in (3, 4, 9)}
_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d\d?[-/. ]*{_NAME}[-/., ]*\d{{2,4}}|{_NAME}\.? \d\d?,? \d{{4}}"
_TIME = r"(?:[ T:]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?)?"
DATE = f"(?i:({_DAY}){_TIME})"
TIME_OF_DAY = r"(?:[01]?\d|2[0-4])(?:\.[0-5]\d\.[0-5]\d|:[0-5]\d(?::[0-5]\d)?)"
_DATE = re.compile(DATE, re.ASCII)
_PARTS = re.compile(r"\d+|[a-z]+")
_ISO = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?"
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_NO_DATE = np.datetime64("NaT", "us")
_EPOCH = datetime.datetime(1970, 1, 1)
_FIRST_SHORT_YEAR = 1969  # the POSIX convention


@dataclass(frozen=True)
class Dates:
    values: np.ndarray  # by text; NaT where it is not a date
    order: str | None = None  # if the texts needed one
    notes: tuple[str, ...] = ()


def read_dates(cells: Cells, present: Bools, order: str | None) -> Dates | None:
    """The dates of a column, or None if it is not mostly dates."""
    shaped = matches(cells.texts, DATE) & present
    if not mostly(shaped, present, cells.counts()):
        return None
    if editions.since(2) and _are_times(cells, shaped):
        return None
    values = np.full(len(cells.texts), _NO_DATE)
    iso = matches(cells.texts, _ISO) & shaped
    try:
        values[iso] = np.array(cells.select(iso), dtype=values.dtype)
    except ValueError:
        iso[:] = False
    rest = shaped & ~iso
    found = [match for text in cells.select(rest) if (match := _DATE.fullmatch(text))]
    if len(found) != rest.sum():
        return None
    parts = {day: _PARTS.findall(day.lower()) for day in dict.fromkeys(match[1] for match in found)}
    unordered = [(day, part) for day, part in parts.items() if _needs_order(part)]
    notes = []
    if unordered and order is None:
        order = _only_order([part for _, part in unordered])
        if order is None:
            note = (
                f"'{cells.name}' looks like dates, but does not show whether '{unordered[0][0]}' has the day "
                f"or the month first, so it stays text. Set {setting('date_order')}."
            )
            return Dates(np.full(len(cells.texts), _NO_DATE), notes=(doubt(note, [cells.name]),))
        notes.append(f"Dates in '{cells.name}' were read as {_ORDERS[order]}, the one order that fits.")
    if unordered and iso.any():
        notes.append(
            doubt(
                f"'{cells.name}' mixes two ways of writing dates. A spreadsheet does that when it has "
                "swapped day and month in some cells: check them.",
                [cells.name],
            )
        )
    days = {day: _day(part, order) for day, part in parts.items()}
    values.view(np.int64)[rest] = [_microseconds(days[match[1]], match) for match in found]
    if any(all(len(piece) < 4 or piece.isalpha() for piece in part) for part in parts.values()):
        notes.append(f"Two-digit years in '{cells.name}' were read as 1969 to 2068.")
    if any(match[7] for match in found):
        notes.append(f"Times in '{cells.name}' that name a time zone were converted to UTC.")
    return Dates(values, order if unordered else None, tuple(notes))


def _are_times(cells: Cells, shaped: Bools) -> bool:
    """Whether all are like 8.30.00, and most of them fit no calendar."""
    if not matches(cells.texts, TIME_OF_DAY)[shaped].all():
        return False
    texts = cells.select(shaped)
    return 2 * sum(any(_day(text.split("."), order) for order in ("dmy", "mdy")) for text in texts) <= len(
        texts
    )


def _needs_order(parts: list[str]) -> bool:
    return len(parts[0]) < 3 and all(part.isdigit() for part in parts)


def _only_order(dates: list[list[str]]) -> str | None:
    """The order that fits every date that any order fits."""
    fitting = set(_ORDERS)
    for parts in dates:
        fitting &= {order for order in _ORDERS if _day(parts, order)} or fitting
    # Hardly anyone puts a two-digit year first, so that order counts only where no other fits.
    fitting = fitting - {"ymd"} or fitting
    return fitting.pop() if len(fitting) == 1 else None


def _day(parts: list[str], order: str | None) -> datetime.datetime | None:
    if len(parts) != 3:
        return None
    if not _needs_order(parts):
        order = "mdy" if parts[0].isalpha() else "dmy" if parts[1].isalpha() else "ymd"
    named = dict(zip(order or "ymd", parts, strict=True))
    if len(named["y"]) not in (2, 4) or len(named["d"]) > 2:
        return None
    year, day = int(named["y"]), int(named["d"])
    month = int(named["m"]) if named["m"].isdigit() else _MONTHS.get(named["m"], 0)
    if len(named["y"]) == 2:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    if year and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]:
        return datetime.datetime(year, month, day)
    return None


def _microseconds(day: datetime.datetime | None, match: re.Match[str]) -> int:
    _, hours, minutes, seconds, fraction, half, zone = match.groups("")
    hour, minute, second = int(hours or 0), int(minutes or 0), int(seconds or 0)
    if day is None or hour > (12 if half else 23) or minute > 59 or second > 59:
        return int(_NO_DATE.view(np.int64))
    if half:
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    if zone[1:2].isdigit():
        offset = zone[1:].replace(":", "")
        minute -= int(zone[0] + "1") * (60 * int(offset[:2]) + int(offset[2:] or 0))
    hour += 24 * (day - _EPOCH).days
    return ((hour * 60 + minute) * 60 + second) * 10**6 + int(fraction[:6].ljust(6, "0"))
