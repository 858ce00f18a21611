"""Moving a reopened analysis to today's reading of its file, with each mark and exclusion on its own row."""

from dataclasses import dataclass, replace

import pandas as pd

from diagnostics.core.errors import ReadError
from diagnostics.data.reading import Marks, editions
from diagnostics.data.reading.stored import checksum
from diagnostics.study.analysis import Analysis
from diagnostics.study.study import Study


@dataclass(frozen=True)
class Rereading:
    analysis: Analysis
    table: pd.DataFrame
    shift: int | None  # from a row's old position to its new one; None if the rows cannot be matched


def reread(study: Study) -> Rereading | None:
    """None if today's reader gives the same table, or none."""
    old = study.analysis
    new = replace(old.read_with(old.asked), edition=editions.LATEST)
    if new.data == old.data:
        return None
    try:
        fresh = study.variant(replace(new, marks=Marks()))
        shift, rows, columns = _shift(study, fresh), range(len(fresh.table)), set(fresh.table)
    except ReadError:
        return None

    def moved(row: int) -> int | None:
        return row + shift if shift is not None and row + shift in rows else None

    def cells(entries: tuple[tuple[int, str], ...]) -> tuple[tuple[int, str], ...]:
        # A column's name may have passed to another, so the cell must also hold what it held.
        return tuple(
            (place, name)
            for row, name in entries
            if (place := moved(row)) is not None and name in columns
            if old.stored is not None
            or study.reading.cell_text(row, name) == fresh.reading.cell_text(place, name)
        )

    by_column = {
        kind: [entry for entry in getattr(old.marks, kind) if entry[0] is None or entry[0] in columns]
        for kind in ("codes", "kept", "kinds", "merged")
    }
    marks = replace(
        Marks.from_dict(by_column), marked=cells(old.marks.marked), unmarked=cells(old.marks.unmarked)
    )
    exclusions = tuple((place, why) for row, why in old.exclusions if (place := moved(row)) is not None)
    new = replace(new, marks=marks, exclusions=exclusions)
    if new.label not in columns:
        new = new.specifying(label=None)
    table = study.variant(new).table
    return None if checksum(table) == checksum(study.table) else Rereading(new, table, shift)


def _shift(old: Study, new: Study) -> int | None:
    before, after = old.reading.options, new.reading.options
    if before.sheet != after.sheet:
        return None
    spans = [
        (options.first_row, options.last_row, len(s.table)) for options, s in ((before, old), (after, new))
    ]
    if before.first_row and after.first_row:
        # Each row is known by its place in the file, unless a reading passed over some.
        whole = all(first and last and last - first + 1 == count for first, last, count in spans)
        return before.first_row - after.first_row if whole else None
    # The other formats have records, which stay in order. One column must bear that out.
    return 0 if len(old.table) == len(new.table) and _share_a_column(old.table, new.table) else None


def _share_a_column(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    return any(
        name in new and column.nunique() > 1 and column.array.equals(new[name].array)
        for name, column in old.items()
    )
