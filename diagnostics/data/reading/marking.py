"""A column under the user's marks: which cells are missing, and the type of the rest."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from diagnostics.core.arrays import Bools
from diagnostics.data.reading import editions
from diagnostics.data.reading.cells import TEXT, Positions, among, as_text, clean, matches
from diagnostics.data.reading.columns import Column
from diagnostics.data.reading.marks import Marks
from diagnostics.data.reading.numerals import are_integers, mostly, read_numerals

BRACKETED = r"[$€£]? ?\( ?[$€£]?[\d.,][\d., ]*[%€]?\)%?"


@dataclass(frozen=True)
class MarkedColumn:
    column: Column
    declared_kind: str | None
    kind: str  # "numeric", "date", "categorical" or "text"
    values: pd.Series
    # By distinct text:
    by_rule: Bools  # missing, unless its cell is unmarked
    coded: Bools
    kept: Bools
    counts: Positions  # cells that are not missing
    # By row:
    missing: Bools


def mark_column(column: Column, marks: Marks) -> MarkedColumn:
    if editions.since(2):
        column = _with_negatives(column, marks.merged_in(column.name))
    cells, name = column.cells, column.name
    declared = dict(marks.kinds).get(name)
    coded = matching(column, marks.codes_for(None) + marks.codes_for(name))
    kept = matching(column, marks.kept_in(name))
    absent = coded | among(cells.texts, cells.declared_missing)
    others = ~(column.blank | column.words | absent)
    holds_values = declared != "text" and mostly(column.is_value(), others, cells.counts())
    holds_values = holds_values and not _is_factor(column)
    by_rule = ((absent | (column.words if holds_values else column.words_in_text)) & ~kept) | column.blank
    if declared == "numeric":
        by_rule |= np.isnan(column.numbers)

    ruled = by_rule[cells.rows]
    missing = ruled.copy()
    marked, unmarked = (_rows(entries, name) for entries in (marks.marked, marks.unmarked))
    missing[marked] = True
    restorable = ~(np.isnan(column.numbers) if declared == "numeric" else column.blank)
    missing[unmarked[ruled[unmarked] & restorable[cells.rows[unmarked]]]] = False

    counts = np.bincount(cells.rows[~missing], minlength=len(cells.texts))
    kind = declared or _natural_kind(column, counts > 0)
    values = _values(column, kind, counts > 0, missing, marks.merged_in(name))
    return MarkedColumn(column, declared, kind, values, by_rule, coded, kept, counts, missing)


def matching(column: Column, codes: tuple[str, ...]) -> Bools:
    """The texts that equal a code, as text, as a number or by their label."""
    if not codes:
        return np.zeros(len(column.numbers), dtype=bool)
    texts = [clean(code) for code in codes]
    spelled = [read_numerals(pa.array([text], TEXT)).values for text in texts]
    # A code is read with a decimal point if it can be, since Python's own numbers arrive that way.
    numbers = [
        values[","][0]
        if np.isnan(values["."][0]) or ("," in text and column.decimal == ",")
        else values["."][0]
        for text, values in zip(texts, spelled, strict=True)
    ]
    if editions.since(2) and column.is_single_precision():
        with np.errstate(over="ignore"):
            numbers += np.array(numbers, np.float32).tolist()
    texts += [code for code, label in column.cells.labels.items() if label in texts]
    return among(column.cells.texts, texts) | (np.isin(column.numbers, numbers) & ~column.identifiers)


def negatives(column: Column) -> dict[str, str]:
    """Numbers in brackets, as accountants write a loss, each with the negative number that it would be."""
    texts = column.cells.select(matches(column.cells.texts, BRACKETED))
    if not texts:
        return {}
    read = read_numerals(pa.array([re.sub(r"[()%$€£ ]", "", text) for text in texts], TEXT)).values
    sizes = np.where(np.isnan(read[column.decimal]), np.fmax(read["."], read[","]), read[column.decimal])
    pairs = zip(texts, sizes.tolist(), strict=True)
    return {text: as_text(0 - size) for text, size in pairs if not np.isnan(size)}


def _with_negatives(column: Column, merges: dict[str, str]) -> Column:
    """A number in brackets that is replaced by a number counts as that number."""
    chosen = {old: new for old, new in merges.items() if re.fullmatch(BRACKETED, old)}
    if not chosen:
        return column
    which, numbers = among(column.cells.texts, chosen), column.numbers.copy()
    numbers[which] = read_numerals(pa.array(map(chosen.get, column.cells.select(which)), TEXT)).values["."]
    return replace(column, numbers=numbers)


def _rows(cells: tuple[tuple[int, str], ...], name: str) -> Positions:
    return np.array([row for row, owner in cells if owner == name], dtype=np.intp)


def _is_factor(column: Column) -> bool:
    """Whether the file itself stores the column as categories of text."""
    return bool(column.cells.labels) and not column.cells.stored.any()


def _natural_kind(column: Column, present: Bools) -> str:
    if _is_factor(column) or (
        present.any() and among(column.cells.texts, column.cells.labels)[present].all()
    ):
        return "categorical"
    if not column.is_value()[present].all() or column.identifiers[present].any():
        return "text"
    return "date" if column.dates else "numeric"


def _values(column: Column, kind: str, present: Bools, missing: Bools, merges: dict[str, str]) -> pd.Series:
    rows = column.cells.rows
    if kind == "numeric":
        numbers = np.where(missing, np.nan, column.numbers[rows])
        return pd.Series(numbers.astype(np.int64) if are_integers(numbers) else numbers)
    if kind == "date" and column.dates:
        return pd.Series(np.where(missing, np.datetime64("NaT", "us"), column.dates.values[rows]))
    if kind == "categorical":
        return _categorical(column, present, missing, merges)
    texts = column.cells.texts
    if merges:
        texts = pa.array([merges.get(text, text) for text in texts.to_pylist()], TEXT)
    return pd.Series(texts.take(pa.array(rows, mask=missing)), dtype="str")


def _categorical(column: Column, present: Bools, missing: Bools, merges: dict[str, str]) -> pd.Series:
    """Levels are texts, in the file's order if it has one, else by value, else alphabetical."""
    labels = column.cells.labels
    places = {code: place for place, code in enumerate(labels)} if _is_factor(column) else {}
    levels = []
    for position, text in zip(np.flatnonzero(present), column.cells.select(present), strict=True):
        number = float(column.numbers[position])
        is_number = not np.isnan(number)
        name = labels.get(text) or (
            as_text(number) if is_number and not column.identifiers[position] else text
        )
        order = (places.get(text, len(places)), not is_number, number if is_number else 0, text)
        levels.append((order, merges.get(name, name), position))
    categories: dict[str, int] = {}
    codes = np.full(len(present), -1)
    for _, name, position in sorted(levels):
        codes[position] = categories.setdefault(name, len(categories))
    by_row = np.where(missing, -1, codes[column.cells.rows])
    return pd.Series(pd.Categorical.from_codes(by_row, pd.Index(list(categories), dtype="str")))
