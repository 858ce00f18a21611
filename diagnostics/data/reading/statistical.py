"""SPSS, Stata and SAS files, with their labels and their own missing values."""

import codecs
import datetime
import io
import re
from dataclasses import replace
from typing import Any

import pyreadstat

from diagnostics.core.errors import ReadError
from diagnostics.core.phrases import quoted
from diagnostics.data.reading import editions
from diagnostics.data.reading.cells import Cells, Source, as_text, clean, distinct_labels
from diagnostics.data.reading.limits import MAX_CELLS, MAX_ROWS, check_shape
from diagnostics.data.reading.options import ReadOptions, setting

_READERS: dict[str, tuple[Any, str]] = {
    "sav": (pyreadstat.read_sav, "an SPSS file"),
    "dta": (pyreadstat.read_dta, "a Stata file"),
    "sas7bdat": (pyreadstat.read_sas7bdat, "a SAS file"),
    "xpt": (pyreadstat.read_xport, "a SAS transport file"),
}
_TRANSPORT_RECORD = 80
_HOUR, _DAY = 3600, 86_400
# Python's names for encodings, where iconv has others.
_ICONV = {
    "mac-roman": "MACINTOSH",
    "mac-latin2": "MAC-CENTRALEUROPE",
    "mac-cyrillic": "MACCYRILLIC",
    "utf-8-sig": "UTF-8",
    "shift_jis": "SHIFT_JIS",
}


def read_statistical(content: bytes, kind: str, options: ReadOptions) -> Source:
    if kind == "xpt" and len(content) % _TRANSPORT_RECORD:
        raise ReadError("The SAS transport file is cut short. Copy or export it again.")
    notes, encoding = [], options.encoding
    if encoding and editions.since(2) and codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
        notes.append(f"This format never holds {encoding.upper()}, so the file's own encoding was used.")
        encoding = None
    try:
        values, about = _parse(content, kind, encoding)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if not (isinstance(error, UnicodeDecodeError) or re.search("encoding|character set", str(error))):
            raise
        if encoding:
            raise ReadError(
                f"The file's texts cannot be read as {encoding}. Choose another for {setting('encoding')}."
            ) from error
        encoding = "cp1252"
        values, about = _parse(content, kind, encoding)
        notes.append(f"Texts were read as cp1252. If they look wrong, set {setting('encoding')}.")
    if editions.since(2) and (hours := _durations(content, kind, encoding, values, about)):
        values |= hours
        notes.append(f"Durations in {quoted(hours)} were read as numbers of hours.")
    columns = [_column(name, column, about) for name, column in values.items()]
    resolved = ReadOptions(
        encoding=options.encoding or encoding, decimal=options.decimal, date_order=options.date_order
    )
    return Source(columns, resolved, [_READERS[kind][1]], notes, marks_missing=True)


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    return _ICONV.get(name) or name.replace("iso8859", "iso-8859").replace("_", "-").upper()


def _durations(
    content: bytes, kind: str, encoding: str | None, values: dict[str, list[Any]], about: Any
) -> dict[str, list[Any]]:
    """Times that no clock shows, in hours. The library would wrap them around at midnight."""
    timed = [name for name, column in values.items() if datetime.time in set(map(type, column))]
    if not timed or kind == "dta":  # Stata has no type for durations
        return {}
    seconds, _ = _parse(content, kind, encoding, disable_datetime_conversion=True)
    return {
        name: [_in_hours(value, about.missing_ranges.get(name, ())) for value in seconds[name]]
        for name in timed
        if any(isinstance(value, float) and (value < 0 or value >= _DAY) for value in seconds[name])
    }


def _in_hours(seconds: Any, missing: list[dict[str, Any]]) -> Any:
    if any(_within(seconds, span["lo"], span["hi"]) for span in missing):
        return None
    return seconds / _HOUR if isinstance(seconds, float) else seconds


def _parse(
    content: bytes, kind: str, encoding: str | None, **keywords: Any
) -> tuple[dict[str, list[Any]], Any]:
    read = _READERS[kind][0]
    keywords |= {"encoding": encoding and _iconv_name(encoding), "output_format": "dict"}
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
    return replace(
        Cells.of_values(name or "", [spelled(value) for value in values] if extended else values),
        declared_missing=frozenset(declared),
        labels=distinct_labels(labels),
        description=about.column_names_to_labels.get(name) or "",
    )


def _within(value: Any, low: Any, high: Any) -> bool:
    try:
        return bool(low <= value <= high)
    except TypeError:  # a system-missing value
        return False
