"""Marks as the keywords of `read_table`, and back."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from diagnostics.core.errors import OptionError
from diagnostics.data.reading.marks import Marks

DECLARATIONS = ("missing", "kinds", "keep", "merge")
Entries = Iterable[Sequence[Any]]


def declared_marks(
    missing: object = (),
    kinds: Mapping | None = None,
    keep: Mapping | None = None,
    merge: Mapping | None = None,
) -> Marks:
    """The marks that the keywords stand for."""
    marks = Marks()
    for column, codes in missing.items() if isinstance(missing, Mapping) else [(None, missing)]:
        marks = marks.with_codes(column, () if codes is None else codes)
    for column, kind in _by_column("kinds", kinds):
        marks = marks.with_kind(column, kind)
    for column, texts in _by_column("keep", keep):
        marks = marks.with_kept(column, texts)
    for column, levels in _by_column("merge", merge):
        marks = marks.with_merged(column, levels)
    return marks


def _by_column(argument: str, values: Mapping | None) -> Iterable[tuple]:
    if not isinstance(values, Mapping | None):
        raise OptionError(f"{argument} must be a dictionary by column, not {values!r}.")
    return (values or {}).items()


def declarations(codes: Entries, kinds: Entries, kept: Entries, merged: Entries) -> dict[str, Any]:
    """The keywords that are needed for entries shaped as those of `Marks`."""
    given: dict[str, dict[Any, Any]] = {name: {} for name in DECLARATIONS}
    for column, code in codes:
        given["missing"].setdefault(column, []).append(code)
    for column, kind in kinds:
        given["kinds"][column] = kind
    for column, text in kept:
        given["keep"].setdefault(column, []).append(text)
    for column, old, new in merged:
        given["merge"].setdefault(column, {})[old] = new
    return {name: value for name, value in given.items() if value}
