"""The user's word on values: what is missing, and what kind of variable a column is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import require_choice
from diagnostics.data.reading.options import known_fields

KINDS = ("categorical", "numeric", "text")

_ENTRIES: dict[str, tuple[str, tuple[tuple[type, ...], ...]]] = {
    "codes": ("(column or None, code)", ((str, type(None)), (str,))),
    "marked": ("(row, column)", ((int,), (str,))),
    "unmarked": ("(row, column)", ((int,), (str,))),
    "kept": ("(column, text)", ((str,), (str,))),
    "kinds": ("(column, kind)", ((str,), (str,))),
    "merged": ("(column, level, new level)", ((str,), (str,), (str,))),
}


@dataclass(frozen=True)
class Marks:
    """Declarations about a table's values. The order in which they were made does not matter.

    Attributes
    ----------
    codes : (column, or None for every column; code) that stand for a missing value
    marked : (row position from 0, column) of cells declared missing
    unmarked : the same, of cells kept although a code or a missing word matches them
    kept : (column, text) that is a real value there, such as "NA" for a region
    kinds : (column, "categorical", "numeric" or "text"); "numeric" makes its other texts missing
    merged : (column, level, the level that replaces it)
    """

    codes: tuple[tuple[str | None, str], ...] = ()
    marked: tuple[tuple[int, str], ...] = ()
    unmarked: tuple[tuple[int, str], ...] = ()
    kept: tuple[tuple[str, str], ...] = ()
    kinds: tuple[tuple[str, str], ...] = ()
    merged: tuple[tuple[str, str, str], ...] = ()

    def __post_init__(self) -> None:
        for name in _ENTRIES:
            object.__setattr__(self, name, _canonical(name, getattr(self, name)))
        for _, kind in self.kinds:
            require_choice("A column's kind", kind, KINDS)
        if len(dict(self.kinds)) < len(self.kinds):
            raise OptionError("A column can have only one kind.")
        if any(row < 0 for row, _ in self.marked + self.unmarked):
            raise OptionError("A marked cell's row position cannot be negative.")

    def codes_for(self, column: str | None) -> tuple[str, ...]:
        """The codes declared for this column alone, or with None those for every column."""
        return tuple(code for name, code in self.codes if name == column)

    def kept_in(self, column: str) -> tuple[str, ...]:
        return tuple(text for name, text in self.kept if name == column)

    def merged_in(self, column: str) -> dict[str, str]:
        return {old: new for name, old, new in self.merged if name == column}

    def with_codes(self, column: str | None, codes: object) -> "Marks":
        """Replace the codes of one column, or with None those for every column."""
        others = [entry for entry in self.codes if entry[0] != column]
        return replace(self, codes=(*others, *((column, code) for code in _texts(codes))))

    def with_kept(self, column: str, texts: object) -> "Marks":
        """Replace the texts that are real values in a column."""
        others = [entry for entry in self.kept if entry[0] != column]
        return replace(self, kept=(*others, *((column, text) for text in _texts(texts))))

    def with_kind(self, column: str, kind: str | None) -> "Marks":
        """Declare a column's kind, or with None leave it to the reader."""
        others = tuple(entry for entry in self.kinds if entry[0] != column)
        return replace(self, kinds=others if kind is None else (*others, (column, kind)))

    def with_merged(self, column: str, levels: Mapping[str, str]) -> "Marks":
        """Replace a column's merges by `levels`, which maps a level to the one that replaces it."""
        if not isinstance(levels, Mapping):
            raise OptionError(f"The levels to merge in '{column}' must be a dictionary of old to new.")
        others = [entry for entry in self.merged if entry[0] != column]
        return replace(self, merged=(*others, *((column, old, new) for old, new in levels.items())))

    def to_dict(self) -> dict[str, Any]:
        return {name: [list(entry) for entry in getattr(self, name)] for name in _ENTRIES}

    @classmethod
    def from_dict(cls, values: object) -> "Marks":
        return cls(**known_fields(cls, values, "marks"))


@dataclass(frozen=True)
class Suggestion:
    """Something that the reader noticed and left alone; accepting it gives `marks`."""

    column: str
    message: str
    action: str
    marks: Marks


def _canonical(name: str, entries: object) -> tuple[tuple[Any, ...], ...]:
    """Checked, sorted and without repeats, so that equal declarations make equal cache keys."""
    shape, types = _ENTRIES[name]
    if not isinstance(entries, list | tuple) or not all(
        isinstance(entry, list | tuple)
        and len(entry) == len(types)
        and all(
            isinstance(part, kind) and not isinstance(part, bool)
            for part, kind in zip(entry, types, strict=True)
        )
        for entry in entries
    ):
        raise OptionError(f"{name} must be a list of {shape}.")
    unique = {tuple(entry) for entry in entries}
    return tuple(sorted(unique, key=lambda entry: [(part is not None, part) for part in entry]))


def _texts(values: object) -> list[str]:
    several = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    for value in several:
        if not isinstance(value, str | Real):
            raise OptionError(f"A code must be a number or a text, not {value!r}.")
    return [text for value in several if (text := str(value).strip())]
