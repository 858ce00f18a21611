"""What each distinct text of a column can mean. Worked out once, whatever the marks."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.phrases import quoted
from diagnostics.data.reading.cells import Cells, Source, among, matches
from diagnostics.data.reading.dates import Dates, read_dates
from diagnostics.data.reading.missing_words import Habits, is_a_guess, is_missing_in_text, missing_words
from diagnostics.data.reading.numerals import (
    LARGEST_EXACT_INTEGER,
    Numerals,
    decimal_marks,
    mostly,
    read_numerals,
)
from diagnostics.data.reading.options import ReadOptions


@dataclass(frozen=True)
class Column:
    """Every array is by distinct text, like `cells.texts`."""

    cells: Cells
    numbers: Floats  # NaN where it is not a number
    decimal: str
    dates: Dates | None
    blank: Bools
    words: Bools  # missing if the column holds numbers or dates
    words_in_text: Bools  # missing even if it holds text
    guessed_words: Bools  # those of the last that nothing else in the file bears out
    identifiers: Bools  # digits that a number would not keep: 007, or too many

    @property
    def name(self) -> str:
        return self.cells.name

    def is_single_precision(self) -> bool:
        """Whether the file holds 4-byte numbers, in which -99.9 is -99.9000015."""
        numbers = self.numbers[self.cells.stored]
        with np.errstate(over="ignore"):
            return bool(
                (numbers != np.round(numbers)).any() and (numbers.astype(np.float32) == numbers).all()
            )

    def is_value(self) -> Bools:
        return ~np.isnat(self.dates.values) if self.dates else ~np.isnan(self.numbers)


def interpret(source: Source) -> tuple[list[Column], ReadOptions, list[str]]:
    """The columns, the options with the spelling of numbers and dates resolved, and notes."""
    options, all_cells = source.options, source.columns
    numerals = [read_numerals(cells.texts, cells.stored, cells.counts()) for cells in all_cells]
    blanks = [among(cells.texts, [""]) for cells in all_cells]
    words = [missing_words(cells.texts) for cells in all_cells]
    numeric = [
        mostly(found.either(), ~blank & ~word, cells.counts())
        for cells, found, blank, word in zip(all_cells, numerals, blanks, words, strict=True)
    ]
    marks, notes = [options.decimal or "."] * len(all_cells), list[str]()
    if options.decimal is None:
        marks, notes = decimal_marks(all_cells, numerals, numeric, options.delimiter)
    customary = frozenset(
        text
        for cells, blank, word, is_numeric in zip(all_cells, blanks, words, numeric, strict=True)
        if is_numeric
        for text in cells.select(blank | word)
    )
    habits = Habits(customary, source.marks_missing, source.bare_na)

    columns = []
    for cells, found, mark, blank, word, is_numeric in zip(
        all_cells, numerals, marks, blanks, words, numeric, strict=True
    ):
        dates = None if is_numeric else read_dates(cells, ~blank & ~word, options.date_order)
        in_text, guessed = (
            (word, word & False) if is_numeric or dates else _words_in_text(cells, word, habits)
        )
        numbers = found.values[mark]
        columns.append(
            Column(cells, numbers, mark, dates, blank, word, in_text, guessed, _identifiers(cells, numbers))
        )
        notes += dates.notes if dates else ()

    used = [(column, found) for column, found, flag in zip(columns, numerals, numeric, strict=True) if flag]
    as_text = [column.name for column, _ in used if not (column.cells.stored.any() or column.cells.labels)]
    if source.marks_missing and as_text:
        notes.append(
            f"The file stores numbers as text in {quoted(as_text)}, read by the rules for text files."
        )
    orders = {column.dates.order for column in columns if column.dates and column.dates.order}
    unsettled = any(column.dates and not column.is_value().any() for column in columns)
    resolved = replace(
        options,
        decimal=options.decimal or _only(set(marks)),
        date_order=options.date_order or (None if unsettled else _only(orders)),
    )
    return columns, resolved, notes + _spelling_notes(used, resolved.decimal is None)


def _only(choices: set[str]) -> str | None:
    return next(iter(choices)) if len(choices) == 1 else None


def _words_in_text(cells: Cells, words: Bools, habits: Habits) -> tuple[Bools, Bools]:
    if not words.any():
        return words, words
    levels = cells.select(~words)
    missing = [word for word in cells.select(words) if is_missing_in_text(word, cells.name, levels, habits)]
    guessed = [word for word in missing if is_a_guess(word, habits)]
    return among(cells.texts, missing), among(cells.texts, guessed)


def _identifiers(cells: Cells, numbers: Floats) -> Bools:
    finite = numbers[np.isfinite(numbers)]
    if (finite != np.round(finite)).any():
        return np.zeros(len(numbers), dtype=bool)
    too_long = (np.abs(numbers) >= LARGEST_EXACT_INTEGER) & matches(cells.texts, r"\d{16,}")
    return too_long | matches(cells.texts, r"0\d+")


def _spelling_notes(numeric: list[tuple[Column, Numerals]], mixed_marks: bool) -> list[str]:
    notes = []
    if mixed_marks:
        commas = [column.name for column, _ in numeric if column.decimal == ","]
        notes.append(f"A decimal comma was read in {quoted(commas)}, and a decimal point elsewhere.")
    grouped = [(column, found.grouped[column.decimal]) for column, found in numeric]
    grouped = [(column, which & ~np.isnan(column.numbers)) for column, which in grouped]
    if grouped := [(column, which) for column, which in grouped if which.any()]:
        column, which = grouped[0]
        notes.append(
            f"Thousands separators were read in {quoted(column.name for column, _ in grouped)}: "
            f"'{column.cells.select(which)[0]}' is {column.numbers[which][0]:.15g}."
        )
    for unit in Counter(found.unit for _, found in numeric if found.unit):
        names = quoted(column.name for column, found in numeric if found.unit == unit)
        notes.append(f"The sign {unit} was dropped in {names}{': 12% is 12' if unit == '%' else ''}.")
    return notes
