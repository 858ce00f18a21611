"""A sheet or a text file as rows of cells, in which the table has yet to be found."""

import re
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from diagnostics.core.arrays import Bools
from diagnostics.data.reading.cells import SPACES, Cells, Positions, as_mask, clean, shortened
from diagnostics.data.reading.dates import DATE
from diagnostics.data.reading.missing_words import missing_word

_VALUE = re.compile(rf"[-+−<>≤≥$€£ ]*[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)? ?[%€]?|[-+]?Inf|{DATE}")


class Look(Enum):
    BLANK = 0
    MISSING = 1
    VALUE = 2
    WORDS = 3


def look(text: str) -> Look:
    if not text:
        return Look.BLANK
    if missing_word().fullmatch(text):
        return Look.MISSING
    return Look.VALUE if len(text) < 60 and _VALUE.fullmatch(text) else Look.WORDS


@dataclass(frozen=True)
class Grid:
    """Rows may differ in length. They are counted from 0 here, and from 1 in options and messages."""

    texts: pa.Array  # all cells, row after row
    starts: Positions
    lengths: Positions
    reach: Positions  # each row's length without its trailing blanks
    stored: Bools | None  # by cell: held as a number
    delimiter: str | None  # None for a sheet
    ends_abruptly: bool
    merged: tuple[tuple[int, int, int], ...] = ()  # each range's top row, and its first and last columns

    @classmethod
    def of(
        cls,
        rows: pa.Array,
        stored: Bools | None = None,
        delimiter: str | None = None,
        ends_abruptly: bool = False,
    ) -> "Grid":
        offsets, texts = rows.offsets.to_numpy().astype(np.intp), rows.flatten()
        starts, lengths = offsets[:-1], np.diff(offsets)
        filled = np.r_[-1, np.flatnonzero(as_mask(pc.not_equal(pc.utf8_trim(texts, SPACES), "")))]
        last_filled = filled[np.searchsorted(filled, offsets[1:]) - 1]
        reach = np.maximum(last_filled - starts + 1, 0)
        return cls(texts, starts, lengths, reach, stored, delimiter, ends_abruptly)

    def row(self, row: int) -> list[str]:
        return [clean(text) for text in self.texts.slice(self.starts[row], self.lengths[row]).to_pylist()]

    def quotation(self, row: int) -> str:
        return shortened(" ".join(self.row(row)), 60)

    def column(self, position: int, rows: slice, name: str) -> Cells:
        absent = self.lengths[rows] <= position
        places = np.where(absent, 0, self.starts[rows] + position)
        stored = False if self.stored is None else self.stored[places] & ~absent
        return Cells.of(name, self.texts.take(pa.array(places, mask=absent)), stored)


def value_columns(rows: list[list[str]]) -> set[int]:
    """The columns in which numbers or dates are at least as common as words."""
    balance: dict[int, int] = {}
    valued = set()
    for row in rows:
        for position, seen in enumerate(map(look, row)):
            balance[position] = balance.get(position, 0) + (seen is Look.VALUE) - (seen is Look.WORDS)
            if seen is Look.VALUE:
                valued.add(position)
    return {position for position in valued if balance[position] >= 0}


def filled(row: list[str]) -> int:
    return len(row) - row.count("")


def tally(row: list[str], columns: set[int], wanted: Look) -> int:
    return sum(look(row[position]) is wanted for position in columns if position < len(row))


def first_text(row: list[str]) -> str:
    return next((text for text in row if text), "")
