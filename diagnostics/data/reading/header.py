"""Finding the row of column names among titles, and making the names usable."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from diagnostics.data.reading.grid import Grid, Look, filled, look, tally, value_columns
from diagnostics.phrases import listing, quoted

_ROWS_SEARCHED = 60
_MOST_DETAILS = 10
_DETAIL = re.compile(r":$|^(?:export|generated|created|report|title|source|project)", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|:?-{3,}:?|%|°[cf]|[kmµμncd]?(?:g|m|l|s|mol)[23²³]?(?:/\S+)?|mm ?hg|bpm|i?u/\S+"
    r"|units?|y|yrs?|years?|months?|weeks?|days?|h|hours?|min|lbs?|score|count",
    re.IGNORECASE,
)


def find_header(grid: Grid) -> tuple[int | None, int]:
    """The row of names, or None if there is none, and the row at which the table starts."""
    numbers = np.flatnonzero(grid.reach)[:_ROWS_SEARCHED].tolist()
    rows = _aligned([grid.row(number) for number in numbers])
    columns = value_columns(rows[len(rows) // 3 :] if len(rows) > 2 else rows[1:])
    width = max(map(filled, rows))
    best = _wordiest_before_data(rows, numbers, columns)
    wide = next(
        (
            place
            for place, row in enumerate(rows)
            if 2 * filled(row) > width or (not row[0] and filled(row) == width - 1)
        ),
    )
    if best is not None and (
        best <= wide or not tally(rows[wide], columns, Look.VALUE) or filled(rows[wide]) <= 2
    ):
        # One text above a full row of names such as "id, 2019, 2020" is a title.
        titled = (
            best < wide and filled(rows[best]) == 1 and _holds_names(rows[wide], rows[wide + 1 :], columns)
        )
        chosen = wide if titled and tally(rows[wide], columns, Look.VALUE) > 1 else best
        if chosen == wide or filled(rows[best]) > 1 or best > wide or not _is_title(grid, numbers[best]):
            return numbers[chosen], numbers[chosen]
    if _holds_names(rows[wide], rows[wide + 1 :], columns):
        return numbers[wide], numbers[wide]
    # Without a header, a sparse first row is a case like any other, unless it is nothing but words.
    first = next(
        place
        for place, row in enumerate(rows)
        if place == wide or any(look(text) in (Look.VALUE, Look.MISSING) for text in row)
    )
    return None, numbers[first]


def _is_title(grid: Grid, number: int) -> bool:
    return " " in grid.quotation(number) or not grid.reach[number + 1]


def _aligned(rows: list[list[str]]) -> list[list[str]]:
    """R leaves the row names out of the header, which then belongs one column further right."""
    usual = Counter(map(len, rows[1:] or rows)).most_common(1)[0][0]
    first = next(place for place, row in enumerate(rows) if len(row) == usual and (place or len(rows) == 1))
    if first and len(rows[first - 1]) == usual - 1 and any(row[-1] for row in rows[first:]):
        return [*rows[: first - 1], ["", *rows[first - 1]], *rows[first:]]
    return rows


def _wordiest_before_data(rows: list[list[str]], numbers: list[int], columns: set[int]) -> int | None:
    """Of the rows with words where the data has numbers, the one with the most different cells."""
    best, pairs = None, 0
    for place, row in enumerate(rows[:-1]):
        words, values = tally(row, columns, Look.WORDS), tally(row, columns, Look.VALUE)
        if values and not (words >= values and best is None and not pairs):
            # "Exported, 2024-01-31" is a detail of the export; a longer row is data.
            if filled(row) > 2:
                break
            pairs += 1
        elif words and (not pairs or 2 * words > len(columns)):
            after_gap = place > 0 and numbers[place] - numbers[place - 1] > 1
            if pairs and not after_gap and filled(row) <= 2:
                continue
            if best is None:
                best = place
                continue
            gain = len(set(row) - {""}) - len(set(rows[best]) - {""})
            follows_details = after_gap and _are_details(rows[:place])
            if (gain > 0 and not is_units_row(row, columns)) or (gain == 0 and follows_details):
                best = place
    return best


def _are_details(rows: list[list[str]]) -> bool:
    """Whether the rows read like a title or the particulars of an export, not a narrow table."""
    short = len(rows) <= _MOST_DETAILS and all(filled(row) <= 2 for row in rows)
    return short and bool(_DETAIL.search(rows[0][0]) or (filled(rows[0]) == 1 and " " in rows[0][0]))


def _holds_names(row: list[str], below: list[list[str]], columns: set[int]) -> bool:
    if tally(row, columns, Look.WORDS):
        return True
    values = [text for text in row if look(text) is Look.VALUE]
    if tally(row, columns, Look.VALUE):
        if len(values) < 2 or not all(text.isascii() and text.isdigit() for text in values):
            return False
        steps = {int(later) - int(earlier) for earlier, later in pairwise(values)}
        years = all(1900 <= int(text) <= 2100 for text in values) and len(steps) == 1 and min(steps) > 0
        more_years = below and all(re.fullmatch(r"(19|20)\d\d", text) for text in below[0][-2:])
        return (years and not more_years) or (
            not row[0] and values[0] in "01" and steps == {1} and len(values) > 2
        )
    recurring = [
        text == "NA" or not text or any(other[position : position + 1] == [text] for other in below)
        for position, text in enumerate(row)
    ]
    return not (columns and len(row) > 1 and all(recurring))


def is_units_row(row: list[str], columns: set[int]) -> bool:
    texts = [row[position] for position in columns if position < len(row) and row[position]]
    units = sum(bool(_UNIT.fullmatch(text)) for text in texts)
    return 2 * units > len(texts) and not tally(row, columns, Look.VALUE)


def usable_names(names: list[str]) -> tuple[list[str], list[str]]:
    """Names that are unique and not blank, and notes on those that had to change."""
    names = [" ".join(name.split()) for name in names]
    taken, seen = set(names), set()
    usable, invented, renamed = [], [], []
    for position, name in enumerate(names, 1):
        new = name
        if not name or name in seen:
            new = stem = name or f"column_{position}"
            copy = 1
            while new in taken:
                copy += 1
                new = f"{stem}_{copy}"
            if name:
                renamed.append(f"'{name}' to '{new}'")
            else:
                invented.append(new)
        taken.add(new)
        seen.add(name)
        usable.append(new)
    notes = [f"Columns without a name were called {quoted(invented)}."] if invented else []
    if renamed:
        notes.append(f"Repeated column names were changed: {listing(renamed)}.")
    return usable, notes
