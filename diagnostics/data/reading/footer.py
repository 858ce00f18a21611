"""Finding where the data ends and the notes or totals below it begin."""

import math
import re

import numpy as np

from diagnostics.data.reading.grid import Grid, Look, filled, first_text, look, tally, value_columns
from diagnostics.data.reading.numerals import read_numerals

_ROWS_SEARCHED = 40
_NOTE = re.compile(
    r"(?:notes?|sources?|abbreviations?|legend) ?:|[*†‡]+ ?\w|# |```|\(\d+ rows?\b", re.IGNORECASE
)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)
_STATISTIC = re.compile(r"(?:mean|average|median|sd|std|overall|subtotal):?", re.IGNORECASE)


def find_last_row(grid: Grid, first: int) -> int:
    """The last row of data. A case with nothing but its name is data, unless it reads like a note."""
    numbers = (first + np.flatnonzero(grid.reach[first:])).tolist()
    tail = {number: grid.row(number) for number in numbers[-_ROWS_SEARCHED:]}
    head = [grid.row(number) for number in numbers[: min(_ROWS_SEARCHED, (len(numbers) + 1) // 2)]]
    columns, width = value_columns(head), max(map(filled, head))

    block: list[int] = []
    for number in reversed(list(tail)[1:]):
        if not _may_be_note(grid, number, tail[number], columns, width):
            break
        block.insert(0, number)
    data = head + [row for number, row in tail.items() if number not in block]
    last = numbers[-1]
    for place, number in enumerate(block):
        if _is_note(grid, number, tail[number], data, alone=len(block) == 1):
            start = place if _NOTE.match(first_text(tail[number])) else _paragraph_start(block, place)
            last = numbers[numbers.index(block[start]) - 1]
            break
    if last > numbers[0] and _is_total(grid, first, last, columns):
        return numbers[numbers.index(last) - 1]
    return last


def looks_like_statistic(row: list[str]) -> bool:
    return any(label.fullmatch(first_text(row)) for label in (_TOTAL, _STATISTIC))


def _is_total(grid: Grid, first: int, last: int, columns: set[int]) -> bool:
    """Whether the row is called a total, and either stands among numbers or adds a column up."""
    row = grid.row(last)
    label = first_text(row)
    if not _TOTAL.fullmatch(label):
        return False
    if row.index(label) in columns:
        return True
    for position in columns:
        cells = grid.column(position, slice(first, last + 1), "")
        for values in read_numerals(cells.texts, cells.stored).values.values():
            numbers = values[cells.rows].tolist()
            total = sum(number for number in numbers[:-1] if math.isfinite(number))
            if total and math.isclose(total, numbers[-1], rel_tol=1e-3):
                return True
    return False


def _may_be_note(grid: Grid, number: int, row: list[str], columns: set[int], width: int) -> bool:
    first = first_text(row)
    if look(first) is not Look.WORDS:
        return False
    if grid.delimiter == " " and (_NOTE.match(" ".join(row)) or len(row) != width):
        return 2 * sum(look(text) is Look.WORDS for text in row) > len(row)
    if tally(row, columns, Look.VALUE) or tally(row, columns, Look.MISSING):
        return False
    return bool(_NOTE.match(first)) or 2 * filled(row) <= width or not grid.reach[number - 1]


def _is_note(grid: Grid, number: int, row: list[str], data: list[list[str]], alone: bool) -> bool:
    if _NOTE.match(" ".join(row).strip()):
        return True
    after_gap = not grid.reach[number - 1]
    if grid.delimiter == " ":
        return after_gap
    undelimited = len(row) == 1 < len(data[0])
    for position, text in enumerate(row):
        usual = max((len(other[position].split()) for other in data if position < len(other)), default=0)
        words = len(text.split())
        set_apart = (after_gap or undelimited) and words > max(usual, 1)
        prose = words >= max(usual + 3, 4) and (position == 0 or not alone)
        if (set_apart or prose) and len(data[0]) > 1:
            return True
    return False


def _paragraph_start(block: list[int], place: int) -> int:
    while place and block[place - 1] == block[place] - 1:
        place -= 1
    return place
