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
    r"""Declarations about a table's values. The order in which they were made does not matter.

    Attributes
    ----------
    codes : tuple of (column, code)
        Codes that stand for a missing value; a column of None means every column.
    marked : tuple of (row, column)
        Cells declared missing, by row position from 0.
    unmarked : tuple of (row, column)
        Cells kept although a code or a missing word matches them.
    kept : tuple of (column, text)
        Texts that are real values there, such as "NA" for a region.
    kinds : tuple of (column, kind)
        "categorical", "numeric" or "text"; "numeric" makes a column's other texts missing.
    merged : tuple of (column, level, new level)

    Examples
    --------
    >>> from diagnostics.data.reading import Marks, load
    >>> reading = load(b"age,dose\n34,1.5\n-999,2.5\n51,4\n", "trial.csv")
    >>> reading.table(Marks(marked=((0, "dose"),))).dose.tolist()
    [nan, 2.5, 4.0]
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
        """The codes declared for this column alone, or with None those for every column.

        Parameters
        ----------
        column : str or None

        Returns
        -------
        tuple of str

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks(codes=(("age", "-999"), (None, "?"))).codes_for("age")
        ('-999',)
        """
        return tuple(code for name, code in self.codes if name == column)

    def kept_in(self, column: str) -> tuple[str, ...]:
        """The texts that are declared to be real values in a column.

        Parameters
        ----------
        column : str

        Returns
        -------
        tuple of str

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks(kept=(("region", "NA"),)).kept_in("region")
        ('NA',)
        """
        return tuple(text for name, text in self.kept if name == column)

    def merged_in(self, column: str) -> dict[str, str]:
        """A column's merged levels, each with the level that replaces it.

        Parameters
        ----------
        column : str

        Returns
        -------
        dict

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks(merged=(("sex", "f", "F"),)).merged_in("sex")
        {'f': 'F'}
        """
        return {old: new for name, old, new in self.merged if name == column}

    def with_codes(self, column: str | None, codes: object) -> "Marks":
        """Replace the codes of one column, or with None those for every column.

        Parameters
        ----------
        column : str or None
        codes : number, str, or a list of them

        Returns
        -------
        Marks

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks().with_codes("age", [-999, "?"]).codes
        (('age', '-999'), ('age', '?'))
        """
        others = [entry for entry in self.codes if entry[0] != column]
        return replace(self, codes=(*others, *((column, code) for code in _texts(codes))))

    def with_kept(self, column: str, texts: object) -> "Marks":
        """Replace the texts that are real values in a column.

        Parameters
        ----------
        column : str
        texts : str or list of str

        Returns
        -------
        Marks

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks().with_kept("region", "NA").kept
        (('region', 'NA'),)
        """
        others = [entry for entry in self.kept if entry[0] != column]
        return replace(self, kept=(*others, *((column, text) for text in _texts(texts))))

    def with_kind(self, column: str, kind: str | None) -> "Marks":
        """Declare a column's kind, or with None leave it to the reader.

        Parameters
        ----------
        column : str
        kind : {"categorical", "numeric", "text", None}

        Returns
        -------
        Marks

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks().with_kind("site", "categorical").kinds
        (('site', 'categorical'),)
        """
        others = tuple(entry for entry in self.kinds if entry[0] != column)
        return replace(self, kinds=others if kind is None else (*others, (column, kind)))

    def with_merged(self, column: str, levels: Mapping[str, str]) -> "Marks":
        """Replace a column's merged levels.

        Parameters
        ----------
        column : str
        levels : dict
            Each level, and the one that replaces it.

        Returns
        -------
        Marks

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks().with_merged("sex", {"f": "F"}).merged
        (('sex', 'f', 'F'),)
        """
        if not isinstance(levels, Mapping):
            raise OptionError(f"The levels to merge in '{column}' must be a dictionary of old to new.")
        others = [entry for entry in self.merged if entry[0] != column]
        return replace(self, merged=(*others, *((column, old, new) for old, new in levels.items())))

    def to_dict(self) -> dict[str, Any]:
        """The marks as plain values for JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks().with_codes(None, -999).to_dict()["codes"]
        [[None, '-999']]
        """
        return {name: [list(entry) for entry in getattr(self, name)] for name in _ENTRIES}

    @classmethod
    def from_dict(cls, values: object) -> "Marks":
        """The marks that `to_dict` gave.

        Parameters
        ----------
        values : dict

        Returns
        -------
        Marks

        Examples
        --------
        >>> from diagnostics.data.reading import Marks
        >>> Marks.from_dict({"marked": [[3, "age"]]}).marked
        ((3, 'age'),)
        """
        return cls(**known_fields(cls, values, "marks"))


@dataclass(frozen=True)
class Suggestion:
    r"""Something that the reader noticed and left alone.

    Attributes
    ----------
    column : str
    message : str
        What was noticed.
    action : str
        What accepting it does, in a few words.
    marks : Marks
        The marks that accept it.

    Examples
    --------
    >>> from diagnostics.data.reading import load
    >>> reading = load(b"age,dose\n34,1.5\n-999,2.5\n51,4\n", "trial.csv")
    >>> reading.suggestions()[0].marks.codes
    (('age', '-999'),)
    """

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
