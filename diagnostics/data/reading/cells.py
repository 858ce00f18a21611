"""What every format is reduced to: columns of cell texts, before any is given a type."""

import datetime
import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.errors import ReadError
from diagnostics.core.phrases import quoted, suggestion
from diagnostics.data.reading import editions
from diagnostics.data.reading.options import ReadOptions, setting

Positions = NDArray[np.intp]

TEXT = pa.large_string()
SPACES = " \t\r\n\0\x0b\x0c\x1a\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"
_INNER_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " "))


@dataclass(frozen=True)
class Cells:
    """One column. Each distinct text is held, and later interpreted, once."""

    name: str
    texts: pa.Array  # distinct; "" for a blank
    rows: Positions  # each row's position in `texts`
    stored: Bools  # by text: the file holds it as a number, so its spelling is not in doubt
    declared_missing: frozenset[str] = frozenset()
    labels: dict[str, str] = field(default_factory=dict)  # code -> label, in the order of the levels
    description: str = ""
    respaced: bool = False  # trimming made two texts equal

    @classmethod
    def of(cls, name: str, texts: pa.Array, stored: Bools | bool = False) -> "Cells":
        """From a text for each row; `stored` tells, by row or for all, which were numbers."""
        encoded = texts.cast(TEXT).fill_null("").dictionary_encode()
        distinct, rows = encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)
        cleaned = pc.utf8_trim(distinct, SPACES)
        if not pc.all(pc.string_is_ascii(cleaned), min_count=0).as_py():
            cleaned = pa.array([clean(text) for text in cleaned.to_pylist()], TEXT)
        if not cleaned.equals(distinct):
            encoded = cleaned.dictionary_encode()
            cleaned, rows = encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)[rows]
        stored_texts = np.zeros(len(cleaned), dtype=bool)
        stored_texts[rows[np.broadcast_to(stored, rows.shape)]] = True
        return cls(name, cleaned, rows, stored_texts, respaced=len(cleaned) < len(distinct))

    @classmethod
    def of_values(cls, name: str, values: Sequence[object]) -> "Cells":
        stored = np.array([is_number(value) for value in values], dtype=bool)
        return cls.of(name, pa.array([as_text(value) for value in values], TEXT), stored)

    @classmethod
    def of_numbers(cls, name: str, numbers: Floats) -> "Cells":
        # Arrow writes the shortest text that reads back as the same double.
        return cls.of(name, pa.array(numbers, from_pandas=True), stored=~np.isnan(numbers))

    def counts(self) -> Positions:
        return np.bincount(self.rows, minlength=len(self.texts))

    def select(self, which: Bools) -> list[str]:
        return self.texts.filter(pa.array(which)).to_pylist()


@dataclass(frozen=True)
class Source:
    """A file cut into columns, with an account of how."""

    columns: list[Cells]
    options: ReadOptions
    summary: list[str]  # phrases; the first names the format
    notes: list[str] = field(default_factory=list)
    row_names: pd.Index | None = None
    sheets: tuple[str, ...] = ()
    marks_missing: bool = False  # the format has its own missing value, so a text "NA" is just a text
    bare_na: bool = False  # texts are quoted and NA never is, as R writes them


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(SPACES).translate(_INNER_SPACES))


def is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and not math.isnan(value))


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ")
    if isinstance(value, datetime.timedelta) and editions.since(2):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
        return "-" * (value.days < 0) + clock
    return "" if value is None else str(value)


def distinct_labels(labels: dict[str, str]) -> dict[str, str]:
    """Two codes with one label are still two levels."""
    uses = Counter(labels.values())
    return {code: label if uses[label] == 1 else f"{label} ({code})" for code, label in labels.items()}


def matches(texts: pa.Array, pattern: str) -> Bools:
    """Which texts match `pattern` from end to end."""
    return as_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def among(texts: pa.Array, choices: Iterable[str]) -> Bools:
    return as_mask(pc.is_in(texts, value_set=pa.array(list(choices), TEXT)))


def as_mask(flags: pa.Array) -> Bools:
    return flags.to_numpy(zero_copy_only=False)


def shortened(text: str, most: int = 40) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def as_row_names(cells: Cells) -> pd.Index | None:
    """The column as an index, or None if a name is blank or repeated."""
    if len(cells.texts) < len(cells.rows) or among(cells.texts, [""]).any():
        return None
    names = cells.texts.take(cells.rows)
    if matches(names, r"0|[1-9]\d{0,17}").all():
        return pd.Index(names.cast(pa.int64()).to_numpy())
    return pd.Index(names.to_pylist(), dtype="str")


def named_sheet(sheet: str | int, sheets: Sequence[str], noun: str = "sheet") -> str:
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        return sheets[sheet]
    if isinstance(sheet, str) and sheet in sheets:
        return sheet
    raise ReadError(
        f"The file has no {noun} {sheet!r}: it has {quoted(sheets)}.{suggestion(str(sheet), sheets)}"
    )


def nested_notes(left_out: Sequence[object]) -> list[str]:
    """On columns of lists, matrices and the like."""
    return [f"Left out, since their cells are not single values: {quoted(left_out)}."] if left_out else []


def other_sheets(chosen: str, sheets: Sequence[str]) -> list[str]:
    others = [sheet for sheet in sheets if sheet != chosen]
    if not others:
        return []
    return [f"'{chosen}' was read. The file also holds {quoted(others)}: set {setting('sheet')} to change."]
