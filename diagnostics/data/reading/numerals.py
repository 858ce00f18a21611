"""Numbers as people spell them: decimal commas, grouped thousands, signs and units."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.errors import ReadError
from diagnostics.data.reading.cells import TEXT, Cells, Positions, as_mask, matches
from diagnostics.data.reading.doubts import doubt
from diagnostics.data.reading.missing_words import missing_words
from diagnostics.data.reading.options import setting

LARGEST_EXACT_INTEGER = 2**53

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = rf"[+-]?(?:(?:\d+\.?\d*|\.\d+){_EXPONENT}|(?i:inf|infinity))"
_SPELLED = {
    ".": rf"{_PLAIN}|[+-]?(?:[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:\.\d*)?",
    ",": rf"[+-]?(?:(?:\d+|\d*,\d+){_EXPONENT}|(?i:inf|infinity)|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+(?:,\d+)?)",
}
_GROUPING = {".": "[, ']", ",": "[. ']"}
_NUMBER_LIKE = r"[^\pL]*(?:[\pN∞]|(?i:inf|infinity))[^\pL]*(?:[eE][^\pL]+)?"
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "’": "'", "∞": "inf"})
_UNITS = "%$€£"


@dataclass(frozen=True)
class Numerals:
    """The value of each text under either decimal mark; NaN where it is not a number."""

    values: dict[str, Floats]
    grouped: dict[str, Bools]
    unit: str  # the percent or currency sign that the column's numbers carry

    def evidence(self, counts: Positions, stored: Bools) -> str | None:
        """The decimal mark that the texts themselves show, if they show one."""
        point, comma = (~np.isnan(self.values[mark]) & ~stored for mark in ".,")
        points, commas = counts[point & ~comma].sum(), counts[comma & ~point].sum()
        return None if points == commas == 0 else "." if points >= commas else ","

    def two_way(self) -> Bools:
        """Texts such as 1,234, whose value depends on the mark."""
        point, comma = self.values["."], self.values[","]
        return (point != comma) & ~np.isnan(point) & ~np.isnan(comma)

    def either(self) -> Bools:
        return ~np.isnan(self.values["."]) | ~np.isnan(self.values[","])


def read_numerals(texts: pa.Array, stored: Bools | None = None, counts: Positions | None = None) -> Numerals:
    plain = matches(texts, _PLAIN)
    point = _cast(texts, plain)
    if np.isinf(point).any() and not np.isfinite(point).any() and not plain.all():
        # Among words, INF is one more word: an infarction, say.
        spelled_out = ~plain & ~missing_words(texts) & matches(texts, r"\pL.*")
        if spelled_out.any():
            return Numerals(dict.fromkeys(".,", point + np.nan), dict.fromkeys(".,", plain & False), "")
    comma = point.copy()
    dotted = plain & as_mask(pc.match_substring(texts, "."))
    if stored is not None:
        dotted &= ~stored
    comma[dotted] = np.nan
    values = {".": point, ",": comma}
    grouped = {mark: np.zeros(len(texts), dtype=bool) for mark in values}

    # Only what is not plain, and what looks like 1.234, needs the slower reading.
    unusual = dotted & as_mask(pc.equal(pc.binary_length(texts), pc.add(pc.find_substring(texts, "."), 4)))
    unusual[~plain] = matches(texts.filter(pa.array(~plain)), _NUMBER_LIKE)
    if not unusual.any():
        return Numerals(values, grouped, "")
    bare, units = _without_units(texts.filter(pa.array(unusual)))
    for mark, pattern in _SPELLED.items():
        valid = matches(bare, pattern)
        digits = pc.replace_substring_regex(bare, _GROUPING[mark], "")
        values[mark][unusual] = _cast(pc.replace_substring(digits, ",", "."), valid)
        grouped[mark][unusual] = valid & as_mask(pc.not_equal(digits, bare))
    signs = np.full(len(texts), "", dtype="U1")
    signs[unusual] = units
    return Numerals(values, grouped, _keep_commonest_unit(values, signs, counts))


def _cast(texts: pa.Array, valid: Bools) -> Floats:
    values = np.full(len(texts), np.nan)
    values[valid] = texts.filter(pa.array(valid)).cast(pa.float64()).to_numpy()
    return values


def _without_units(texts: pa.Array) -> tuple[pa.Array, np.ndarray]:
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pa.array([_plain_characters(text) for text in texts.to_pylist()], TEXT)
    units = np.full(len(texts), "", dtype="U1")
    for unit in _UNITS:
        units[as_mask(pc.match_substring(texts, unit))] = unit
    if (units != "").any():
        texts = pc.replace_substring_regex(texts, r"^([+-]?)[$€£] ?(.*)$|^(.*?) ?[%$€£]$", r"\1\2\3")
    return pc.replace_substring_regex(texts, r"^([+-]) ", r"\1"), units


def _plain_characters(text: str) -> str:
    # Full-width forms only: compatibility folding of everything would read 10² as 102.
    narrow = (unicodedata.normalize("NFKC", sign) if "！" <= sign <= "～" else sign for sign in text)
    return "".join(narrow).translate(_SIGNS)


def _keep_commonest_unit(values: dict[str, Floats], signs: np.ndarray, counts: Positions | None) -> str:
    """0.12 beside 12% may be on another scale, so the rarer spelling does not count as a number."""
    numeric = (~np.isnan(values["."]) | ~np.isnan(values[","])) & (values["."] != 0)
    weights = numeric if counts is None else numeric * counts
    unit = max(("", *_UNITS), key=lambda sign: weights[signs == sign].sum())
    for column in values.values():
        column[numeric & (signs != unit)] = np.nan
    return unit


def are_integers(numbers: Floats) -> bool:
    """Whether all are whole, and small enough for a double to hold exactly. NaN is neither."""
    return bool((np.abs(numbers) < LARGEST_EXACT_INTEGER).all() and (numbers == np.round(numbers)).all())


def mostly(valid: Bools, present: Bools, counts: Positions) -> bool:
    """Whether the valid texts make up half of the cells, or are many and most of the distinct texts."""
    good, bad = valid & present, ~valid & present
    return bool(good.any() and (counts[good].sum() >= counts[bad].sum() or good.sum() >= max(10, bad.sum())))


def decimal_marks(
    columns: Sequence[Cells], numerals: Sequence[Numerals], numeric: Sequence[bool], delimiter: str | None
) -> tuple[list[str], list[str]]:
    """Each column's decimal mark, by its own texts or else the other columns', and notes on guesses."""
    shown = [
        found.evidence(cells.counts(), cells.stored) if is_numeric else None
        for cells, found, is_numeric in zip(columns, numerals, numeric, strict=True)
    ]
    in_file = set(shown) - {None}
    common = in_file.pop() if len(in_file) == 1 else None
    marks, notes = [], list[str]()
    for cells, found, is_numeric, mark in zip(columns, numerals, numeric, shown, strict=True):
        if mark is None and is_numeric and found.two_way().any():
            example = cells.select(found.two_way())[0]
            mark = common or _customary_mark(cells.name, example, delimiter)
            if common is None and ("," in example or delimiter == ";"):
                value = found.values[mark][found.two_way()][0]
                notes.append(
                    doubt(
                        f"'{example}' in '{cells.name}' can be read in two ways, "
                        f"and was read as {value:g}. If that is wrong, set {setting('decimal')}.",
                        [cells.name],
                    )
                )
        marks.append(mark or common or ".")
    return marks, notes


def _customary_mark(column: str, example: str, delimiter: str | None) -> str:
    if "," not in example or delimiter == ",":
        return "."
    if delimiter == ";":
        return ","
    raise ReadError(
        f"'{example}' in '{column}' may mean {example.replace(',', '')} or {example.replace(',', '.')}, "
        f"and nothing in the file says which. Set {setting('decimal')}."
    )


def stray_texts(column: pd.Series) -> pd.Series:
    """The cells that are not numbers, if `column` is text but mostly numeric; otherwise none.

    A Categorical has been declared to hold categories, so it has no stray texts.

    Parameters
    ----------
    column : Series

    Returns
    -------
    Series
        Those cells, under their labels.

    Examples
    --------
    >>> from diagnostics.data.reading import stray_texts
    >>> import pandas as pd
    >>> stray_texts(pd.Series(["1.2", "3.4", "<0.5", "2.2", "1.9"])).to_dict()
    {2: '<0.5'}
    """
    if not (isinstance(column.dtype, pd.StringDtype) or column.dtype.kind in "OU") or isinstance(
        column.dtype, pd.CategoricalDtype
    ):
        return column.iloc[:0]
    present = column.dropna()
    cells = Cells.of("", pa.array([str(value) for value in present.tolist()], TEXT))
    counts = cells.counts()
    numerals = read_numerals(cells.texts, counts=counts)
    numeric = ~np.isnan(numerals.values[numerals.evidence(counts, cells.stored) or "."])
    if not mostly(numerals.either(), counts > 0, counts):
        return column.iloc[:0]
    return present[~numeric[cells.rows]]
