"""SPSS, Stata and SAS files, with their labels and their own missing values."""

import io
from collections import Counter
from dataclasses import replace
from typing import Any

import pyreadstat

from diagnostics.core.errors import ReadError
from diagnostics.data.reading.cells import Cells, Source, as_text, clean
from diagnostics.data.reading.limits import MAX_CELLS, MAX_ROWS, check_shape
from diagnostics.data.reading.options import ReadOptions, setting

_READERS: dict[str, tuple[Any, str]] = {
    "sav": (pyreadstat.read_sav, "an SPSS file"),
    "dta": (pyreadstat.read_dta, "a Stata file"),
    "sas7bdat": (pyreadstat.read_sas7bdat, "a SAS file"),
    "xpt": (pyreadstat.read_xport, "a SAS transport file"),
}
_TRANSPORT_RECORD = 80


def read_statistical(content: bytes, kind: str, options: ReadOptions) -> Source:
    if kind == "xpt" and len(content) % _TRANSPORT_RECORD:
        raise ReadError("The SAS transport file is cut short. Copy or export it again.")
    notes, encoding = [], options.encoding
    try:
        values, about = _parse(content, kind, encoding)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if encoding or not (isinstance(error, UnicodeDecodeError) or "encoding" in str(error)):
            raise
        encoding = "cp1252"
        values, about = _parse(content, kind, encoding)
        notes.append(f"Texts were read as cp1252. If they look wrong, set {setting('encoding')}.")
    columns = [_column(name, column, about) for name, column in values.items()]
    resolved = ReadOptions(encoding=encoding, decimal=options.decimal, date_order=options.date_order)
    return Source(columns, resolved, [_READERS[kind][1]], notes, marks_missing=True)


def _parse(content: bytes, kind: str, encoding: str | None) -> tuple[dict[str, list[Any]], Any]:
    read = _READERS[kind][0]
    keywords: dict[str, Any] = {"encoding": encoding, "output_format": "dict"}
    _, about = read(io.BytesIO(content), metadataonly=True, **keywords)
    width = len(about.column_names)
    check_shape(about.number_rows or 0, width)
    if kind != "xpt":
        keywords["user_missing"] = True
    if not about.number_rows or about.number_rows < 0:  # not every file states its length
        keywords["row_limit"] = min(MAX_ROWS, MAX_CELLS // max(width, 1)) + 1
    return read(io.BytesIO(content), **keywords)


def _column(name: str, values: list[Any], about: Any) -> Cells:
    extended = set(about.missing_user_values.get(name, ()))
    ranges = about.missing_ranges.get(name, ())

    def spelled(value: object) -> object:
        return f".{value}" if value in extended else value

    declared = {
        clean(as_text(spelled(value)))
        for value in (set(values) if extended or ranges else ())
        if value in extended or any(_within(value, span["lo"], span["hi"]) for span in ranges)
    }
    labels = {
        clean(as_text(spelled(code))): clean(label)
        for code, label in about.variable_value_labels.get(name, {}).items()
    }
    # Two codes with one label are still two levels.
    uses = Counter(labels.values())
    return replace(
        Cells.of_values(name or "", [spelled(value) for value in values] if extended else values),
        declared_missing=frozenset(declared),
        labels={code: label if uses[label] == 1 else f"{label} ({code})" for code, label in labels.items()},
        description=about.column_names_to_labels.get(name) or "",
    )


def _within(value: Any, low: Any, high: Any) -> bool:
    try:
        return bool(low <= value <= high)
    except TypeError:  # a system-missing value
        return False
