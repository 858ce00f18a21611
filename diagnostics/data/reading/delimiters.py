"""Cutting lines into fields, and guessing the character that separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_NUMBER = re.compile(r"[-+−]?[\d.,\s]*\d(?:[eE][-+]?\d+)?%?|NA")
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d.]+(?:,\d+)? ?%?|\W?|NA")
_SAMPLE_LINES = 200


def records(text: str, delimiter: str, quote: str, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text, newline="\n")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(
        lines,
        delimiter=delimiter,
        quotechar=None if quote == "none" else quote,
        quoting=csv.QUOTE_NONE if quote == "none" else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=strict,
    )


def guess_delimiter(text: str, quote: str) -> str | None:
    """The delimiter that cuts most lines into the same number of fields; None for a single column."""
    sample = text[:1_000_000]
    scores = {delimiter: _regularity(sample, delimiter, quote) for delimiter in NAMES}
    # A tie goes to the earlier: a comma or a space is the likelier to be part of a value.
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return best if scores[best] else None


def _regularity(sample: str, delimiter: str, quote: str) -> float:
    if delimiter != " " and delimiter not in sample:
        return 0
    rows: list[list[str]] = []
    try:
        rows.extend(islice(filter(None, records(sample, delimiter, quote)), _SAMPLE_LINES))
    except csv.Error:
        rows.append([""])  # the full reading will name the line
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    if not lengths or (3 * lengths.total() < len(rows) and len(rows[0]) == 1):
        return 0
    if delimiter == " " and not _is_spaced_table(rows):
        return 0
    if delimiter == "," and _is_one_column_with_decimal_commas(rows):
        return 0
    if delimiter != " " and lengths.total() == 1 and len(rows) > 2 and len(rows[0]) == 1:
        return 0
    return max(lengths.values()) / len(rows)


def _is_spaced_table(rows: list[list[str]]) -> bool:
    """Whether spaces separate numbers, rather than the words of a name or a sentence."""
    numeric = sum(len(row) > 1 and any(_NUMBER.fullmatch(cell) for cell in row) for row in rows)
    delimited = sum(
        any(re.search("[,;|]", cell) and len(cell.split()) == 1 and not _is_one_number(cell) for cell in row)
        for row in rows
    )
    return 2 * numeric >= len(rows) > 2 * delimited


def _is_one_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?(?:[\d.]*,\d+|\d{1,3}(?:,\d{3})+(?:\.\d+)?)(?:[eE][-+]?\d+)?%?", cell))


def _is_one_column_with_decimal_commas(rows: list[list[str]]) -> bool:
    header, *body = rows
    numbered = [row[:-1] for row in body] == [[str(number)] for number in range(1, len(body) + 1)]
    return len(header) == 1 and not numbered and all(_DECIMAL_COMMA.fullmatch(",".join(row)) for row in body)
