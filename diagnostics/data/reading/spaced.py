"""Text with spaces between its fields, where one word too many in the header would shift every name."""

import re
from dataclasses import replace
from itertools import groupby

from diagnostics.data.reading.grid import Look, look
from diagnostics.data.reading.options import ReadOptions

_LINES_SEARCHED = 400
_MARKER = re.compile(r"\s*(?:[#%!;*]+|//|[^\s:]+:(?=\s))\s*")
_FIELD = re.compile(r'"[^"]*"|\S+')
_GLUE = "\u00a0"  # holds words together in one field, and is read as a space


def has_labelled_data(text: str) -> bool:
    """Whether a line such as "Data: y x" heads the numbers, as in NIST's files, whatever stands above it."""
    lines = text[:50_000].split("\n")
    return any(
        line.startswith("Data:")
        and (below := " ".join(lines[place + 1 : place + 4]).split())
        and all(look(word) is not Look.WORDS and "," not in word for word in below)
        for place, line in enumerate(lines)
    )


def with_header_aligned(text: str, options: ReadOptions) -> tuple[str, ReadOptions, list[str]]:
    """The text with a name for each column in its header, the options that point to it, and notes."""
    *lines, rest = text.split("\n", _LINES_SEARCHED)
    width, start = _data_block(lines)
    above = [place for place in range(start) if re.search(r"\w", lines[place])][-2:]
    if options.header_row is not None:
        above = [place for place in [options.header_row - 1] if 0 <= place < start]
    for place in reversed(above):
        if names := _names(lines[place], width):
            note = f"The header '{' '.join(lines[place].split())}' was read as {width} names: "
            titles = [_GLUE.join(re.sub("[\"']", "", line).split()) for line in lines[:place]]
            text = "\n".join([*titles, " ".join(names), *lines[place + 1 :], rest])
            shown = ", ".join(f"'{name}'".replace(_GLUE, " ") for name in names)
            if options.first_row is None and place == above[-1] and _is_gap(lines[place + 1 : start]):
                options = replace(options, first_row=start + 1)
            return text, replace(options, header_row=place + 1), [f"{note}{shown}."]
        if len(_FIELD.findall(lines[place])) in (width, width - 1) and not re.search(r"[(\[]", lines[place]):
            break  # an ordinary header, and not a row of units
    return text, options, []


def _is_gap(lines: list[str]) -> bool:
    """Whether there are lines, and all are empty or ruled."""
    return bool(lines) and all(re.fullmatch(r"\s*(?:[-=_]{3}[-=_\s]*)?", line) for line in lines)


def _data_block(lines: list[str]) -> tuple[int, int]:
    """The width and the start of the longest run of lines that have numbers and are equally wide."""
    widths = [
        (place, len(fields) * any(look(field) is Look.VALUE for field in fields))
        for place, line in enumerate(lines)
        if (fields := _FIELD.findall(line))
    ]
    runs = [list(run) for width, run in groupby(widths, key=lambda entry: entry[1]) if width]
    if not runs:
        return 0, 0
    labelled = [run for run in runs if _follows_label(lines, run)]
    start, width = (labelled or [max(runs, key=len)])[-1][0]
    return width, start


def _follows_label(lines: list[str], run: list[tuple[int, int]]) -> bool:
    above = [line for line in lines[: run[0][0]] if re.search(r"\w", line)]
    return len(run) > 2 and bool(above) and above[-1].startswith("Data:")


def _names(line: str, width: int) -> list[str] | None:
    """None unless the line needs mending, and shows how."""
    marker = _MARKER.match(line)
    if len(_FIELD.findall(line)) <= width and not re.match(r"\s*#[^\W\d]", line):
        return None
    for bare in ([line[marker.end() :]] if marker else []) + [line]:
        for fields in (
            _FIELD.findall(bare),
            re.split(r"\s{2,}|\t", bare.strip()),
            re.findall(r"\S+(?: (?:\([^()]*\)|\[[^\[\]]*\]))?", bare),  # a unit stays with its name
        ):
            if len(fields) == width > 1 and all(look(field) is Look.WORDS for field in fields):
                return [_GLUE.join(field.split()) for field in fields]
    return None
