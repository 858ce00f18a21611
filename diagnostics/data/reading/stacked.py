"""Headers of several rows: groups over their parts, or names over the questions that were asked."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from diagnostics.data.reading.grid import Grid, Look, filled, look, tally, value_columns
from diagnostics.data.reading.header import is_units_row

_MOST_ROWS = 4
_ROWS_COMPARED = 60
_PLACEHOLDERS = {"Response", "Open-Ended Response"}  # SurveyMonkey's, under a question of one part
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")  # Qualtrics's third row
_QUALTRICS = {"startdate", "enddate", "responseid", "recordeddate", "ipaddress", "responseset"}
_YEAR = re.compile(r"(?:19|20)\d\d")


@dataclass(frozen=True)
class Header:
    names: list[str]
    labels: list[str]
    last: int  # its last row
    joined: bool
    certain: bool  # the file bears the marks of a known program, or merges the cells


def top_of_header(grid: Grid, row: int) -> int:
    """The header's first row, where `row` holds names that are incomplete without those above."""
    if _has_import_ids(grid, row):
        return min(np.flatnonzero(grid.reach[:row])[-2:].tolist(), default=row)
    for _ in range(_MOST_ROWS - 1):
        if not row:
            break
        upper, lower = _padded(grid, row - 1, row)
        repeats = filled(lower) > len(set(lower) - {""})
        completes = any(name and not part for name, part in zip(upper, lower, strict=True))
        groups = filled(upper) > 1 or (filled(upper) == 1 and not upper[0] and repeats)
        details = any(text.endswith(":") for text in upper)
        questions = _is_qualtrics(upper, lower) and filled(upper) == len(upper)
        if not (
            questions or (groups and not details and (repeats or completes) and _has_parts(grid, row - 1))
        ):
            break
        row -= 1
    return row


def read_header(grid: Grid, top: int, stop: int) -> Header | None:
    """None for a header of one row. No row from `stop` on belongs to it."""
    last, stop = top, min(stop, top + _MOST_ROWS)
    while last + 1 < stop and _has_parts(grid, last):
        last += 1
    if last > top:
        rows = _padded(grid, *range(top, last + 1))
        merged = any(top <= row < last for row, _, _ in grid.merged)
        return Header(_joined(grid, top, rows), [], last, True, merged or bool(_PLACEHOLDERS & {*rows[-1]}))
    labels, certain = [], False
    if top + 1 < stop and not _has_import_ids(grid, top + 1):
        upper, lower = _padded(grid, top, top + 1)
        certain = _has_import_ids(grid, top + 2) or _is_qualtrics(upper, lower)
        if certain or _describes(lower, _below(grid, top + 1)):
            labels, last = [" ".join(label.split()) for label in lower], top + 1
    for row in range(last + 1, stop):
        if _has_import_ids(grid, row):
            last, certain = row, True
    return Header(grid.row(top), labels, last, False, certain) if last > top else None


def may_be_header(grid: Grid, row: int) -> bool:
    """Whether the first case has words, and no number, where the other cases have numbers."""
    cells, columns = grid.row(row), value_columns(_below(grid, row))
    return 2 * tally(cells, columns, Look.WORDS) > len(columns) and not tally(cells, columns, Look.VALUE)


def _padded(grid: Grid, *numbers: int) -> list[list[str]]:
    width = int(grid.reach[list(numbers)].max())
    return [(grid.row(number) + [""] * width)[:width] for number in numbers]


def _below(grid: Grid, row: int) -> list[list[str]]:
    numbers = range(row + 1, min(row + 1 + _ROWS_COMPARED, len(grid.reach)))
    return [grid.row(number) for number in numbers if grid.reach[number]]


def _has_import_ids(grid: Grid, row: int) -> bool:
    return row < len(grid.reach) and any(map(_IMPORT_ID.match, grid.row(row)))


def _is_qualtrics(upper: list[str], lower: list[str]) -> bool:
    names, labels = ({text.replace(" ", "").lower() for text in row} for row in (upper, lower))
    return bool(labels & _QUALTRICS and (names & labels & _QUALTRICS or "v1" in names))


def _recurs(row: list[str], below: list[list[str]]) -> bool:
    return any(text and text == other for each in below for text, other in zip(row, each, strict=False))


def _describes(row: list[str], below: list[list[str]]) -> bool:
    """Whether every column of numbers has words of its own in this row, and no cell is like a case's."""
    columns = value_columns(below)
    texts = {row[position] for position in columns if position < len(row)}
    return (
        len(below) > 2
        and len(texts) == len(columns) == tally(row, columns, Look.WORDS) > 1
        and not (is_units_row(row, columns) or _recurs(row, below))
    )


def _has_parts(grid: Grid, row: int) -> bool:
    """Whether the next row divides this one's names into parts."""
    if row + 2 >= len(grid.reach) or not grid.reach[row + 1] or not (below := _below(grid, row + 1)):
        return False
    upper, lower = _padded(grid, row, row + 1)
    if _is_qualtrics(upper, lower) or _has_import_ids(grid, row + 2):
        return False
    columns = value_columns(below)
    start = next((place for place, name in enumerate(upper) if name), len(upper))
    gaps = any(part and not name for name, part in zip(upper[start:], lower[start:], strict=True))
    repeats = filled(upper) > len(set(upper) - {""})
    first = next(place for place in range(len(upper)) if upper[place] or lower[place])
    no_case = not lower[first] and all(len(each) > first and each[first] for each in below[-5:])
    if no_case and _PLACEHOLDERS & {*lower} and not _recurs(lower, below):
        return True
    if not (gaps or repeats) or (not gaps and is_units_row(lower, columns)):
        return False
    words, values = tally(lower, columns, Look.WORDS), tally(lower, columns, Look.VALUE)
    if not values:
        return (words > 1 and 2 * words >= len(columns)) or (no_case and not _recurs(lower, below))
    if Look.VALUE in map(look, upper):
        return False
    # Numbers as parts, such as years or doses: every group has the same ones.
    groups: dict[str, list[str]] = {}
    for name, part in zip(_spread(grid, row, upper, lower), lower, strict=True):
        if name and part:
            groups.setdefault(name, []).append(part)
    parts = [tuple(group) for group in groups.values() if len(group) > 1]
    numbers = [part for group in parts for part in group]
    years = bool(parts) and all(map(_YEAR.fullmatch, numbers)) and not _recurs(lower, below)
    alike = len(parts) > 1 and len(set(parts)) == 1 and all(a != b for a, b in pairwise(parts[0]))
    headed = no_case or (not upper[first] and look(lower[first]) is Look.WORDS)
    alike = alike and (no_case or years or first in columns)
    merged = any(top == row for top, _, _ in grid.merged)
    return (alike and (headed or years)) or (years and headed) or (merged and no_case and bool(parts))


def _spread(grid: Grid, row: int, upper: list[str], lower: list[str]) -> list[str]:
    """A name reaches over the blanks to its right: those merged with it, if the row merges any."""
    spans = [range(left + 1, right + 1) for top, left, right in grid.merged if top == row and right > left]
    names = list(upper)
    for place in range(1, len(names)):
        if not names[place] and (any(place in span for span in spans) if spans else lower[place]):
            names[place] = names[place - 1]
    return names


def _joined(grid: Grid, top: int, rows: list[list[str]]) -> list[str]:
    levels = [_spread(grid, top + place, row, rows[-1]) for place, row in enumerate(rows[:-1])]
    parts = ["" if part in _PLACEHOLDERS else part for part in rows[-1]]
    return ["_".join(dict.fromkeys(filter(None, column))) for column in zip(*levels, parts, strict=True)]
