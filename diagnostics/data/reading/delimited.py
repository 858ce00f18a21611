"""Delimited text."""

import csv
import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from diagnostics.core.errors import ReadError
from diagnostics.core.phrases import named
from diagnostics.data.reading import editions
from diagnostics.data.reading.cells import TEXT, Source, as_mask
from diagnostics.data.reading.decoding import decode
from diagnostics.data.reading.delimiters import NAMES, guess_delimiter, records
from diagnostics.data.reading.doubts import doubt
from diagnostics.data.reading.grid import Grid
from diagnostics.data.reading.layout import cut_table
from diagnostics.data.reading.limits import check_shape
from diagnostics.data.reading.options import ReadOptions, setting
from diagnostics.data.reading.spaced import has_labelled_data, with_header_aligned

_SEP_LINE = re.compile(r'"?sep=([^\w\n"\'\0])"?[^\w\n]*\n', re.IGNORECASE)
_MARKUP = re.compile(r'\s*(?:<(?:!doctype|\?xml|html|table)|\{\\rtf|\{\s*"|\[\s*[{\[])', re.IGNORECASE)
_ROWS_AT_A_TIME = 500
_NO_DELIMITER = "\x1f"


def read_delimited(content: bytes, options: ReadOptions) -> Source:
    text, encoding, notes = decode(content, options.encoding)
    if _MARKUP.match(text):
        raise ReadError("The file holds HTML, XML, RTF or JSON, not a table. Save the table as CSV or xlsx.")
    delimiter, quote = options.delimiter, options.quote or '"'
    if declared := _SEP_LINE.match(text):
        delimiter = delimiter or declared[1]
        text = "\n" + text[declared.end() :]  # the line stays, so that rows keep their numbers
    if delimiter is None and editions.since(2) and has_labelled_data(text):
        delimiter = " "
    delimiter = delimiter or guess_delimiter(text, quote)
    if delimiter == " " and editions.since(2):
        text, options, aligned = with_header_aligned(text, options)
        notes += aligned
    rows = _cut(text, delimiter or _NO_DELIMITER, quote)
    grid = Grid.of(rows, delimiter=delimiter or _NO_DELIMITER, ends_abruptly=not text.endswith("\n"))
    notes += _line_break_notes(grid)
    source = cut_table(
        grid, replace(options, sheet=None, encoding=encoding, delimiter=delimiter, quote=quote)
    )
    kind = "text" if delimiter is None else f"{NAMES.get(delimiter, repr(delimiter))}-separated text"
    return replace(
        source,
        summary=[kind, (encoding or "utf-8").upper(), *source.summary],
        notes=notes + source.notes,
        bare_na=text.startswith('"') and '"NA"' not in text and bool(re.search(r'\n.*"[^\W\d]', text[:9999])),
    )


def _cut(text: str, delimiter: str, quote: str) -> pa.Array:
    lines = text.count("\n") + 1
    check_shape(lines - 1, 1)
    if delimiter != " " and quote not in text:  # the average width is known without cutting
        check_shape(lines - 1, text.count(delimiter) // lines + 1)
    try:
        return _rows(text, delimiter, quote, strict=True)
    except csv.Error:
        pass
    # Text after a closing quote is harmless. A quote that is never closed would swallow rows.
    for number, line in enumerate(text.split("\n"), 1):
        try:
            unclosed = quote in line and "\n" in "".join(next(records(line + "\n", delimiter, quote)))
            too_long = len(line) > csv.field_size_limit() and not list(records(line, delimiter, quote))
        except csv.Error:
            unclosed, too_long = False, True
        if too_long:
            raise ReadError(f"Line {number} has a cell too long for a table. Check {setting('delimiter')}.")
        if unclosed:
            raise ReadError(
                f"A quotation mark on line {number} is not closed on that line, and the file's quotation "
                f"marks do not pair up. If the file is not cut short, set {setting('quote')} to none."
            )
    return _rows(text, delimiter, quote, strict=False)


def _rows(text: str, delimiter: str, quote: str, strict: bool) -> pa.Array:
    reader = records(text, delimiter, quote, strict)
    chunks, count, width = [pa.array([], pa.large_list(TEXT))], 0, 0
    # Small batches keep Python's strings few, and its garbage collector idle.
    while batch := list(islice(reader, _ROWS_AT_A_TIME)):
        count, width = count + len(batch), max(width, *map(len, batch))
        check_shape(count, width)
        chunks.append(pa.array(batch, pa.large_list(TEXT)))
    return pa.concat_arrays(chunks)


def _line_break_notes(grid: Grid) -> list[str]:
    broken = np.flatnonzero(as_mask(pc.match_substring(grid.texts, "\n")))
    if not len(broken):
        return []
    rows = np.unique(np.searchsorted(grid.starts, broken, side="right"))
    return [
        doubt(
            f"Quoted cells run over several lines in {named('row', rows)} of "
            f"the file. If those lines are separate rows, set {setting('quote')} to none."
        )
    ]
