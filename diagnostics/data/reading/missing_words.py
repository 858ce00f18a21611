"""Words that stand for a missing value, and when one of them is a real category instead."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from diagnostics.core.arrays import Bools
from diagnostics.data.reading import editions
from diagnostics.data.reading.cells import as_mask, matches

_ERROR_CELL = r"#(?:n/a|nv|n/d|div/0!|value!|wert!|valeur!|ref!|name\?|num!|null!|spill!|calc!)|err:5\d\d"
_MISSING_WORD = re.compile(rf"(?i:na|n/a|n\.a\.?|<na>|-?nan|nat|null|\\n|\.|\?|-+|[−–—]|{_ERROR_CELL})")
# The World Bank's and the OECD's dots, Mplus's and Minitab's star, Eurostat's colon, and Stata's .a to .z.
_MISSING_WORD_OR_SIGN = re.compile(rf"{_MISSING_WORD.pattern}|\.{{2,4}}|…|\*+|:|\.[a-z]")
_NEVER_A_CATEGORY = re.compile(rf"(?i:{_ERROR_CELL})|<NA>|NaN|\\N")
_SELDOM_A_CATEGORY = ("NA", "N/A", "n/a", "NULL", "nan", ".", "?")
_PLACE = re.compile(r"(?i)region|countr|continent|nation|territor|market|\biso")
_PLACES = {"europe", "asia", "africa", "emea", "apac", "latam", "eu"}


@dataclass(frozen=True)
class Habits:
    """How a file shows missing values where there is no doubt, as in its numeric columns."""

    words: frozenset[str]  # with "" for blanks
    marks_missing: bool
    bare_na: bool


def missing_word() -> re.Pattern[str]:
    return _MISSING_WORD_OR_SIGN if editions.since(2) else _MISSING_WORD


def missing_words(texts: pa.Array) -> Bools:
    found = as_mask(pc.less_equal(pc.binary_length(texts), 8))
    found[found] = matches(texts.filter(pa.array(found)), missing_word().pattern)
    return found


def is_missing_in_text(word: str, column: str, levels: Collection[str], habits: Habits) -> bool:
    """Whether `word` means missing in a text column whose other texts are `levels`."""
    if habits.marks_missing:
        return False
    if _is_never_a_category(word, habits):
        return True
    if _belongs_with(word, column, levels):
        return False
    if word in habits.words:
        return True
    # A file that shows its missing values in another way may mean something else by this word.
    return word in _SELDOM_A_CATEGORY and not habits.words and "" not in levels


def is_a_guess(word: str, habits: Habits) -> bool:
    """Whether only custom, and nothing in the file, says that `word` means missing."""
    return word not in habits.words and not _is_never_a_category(word, habits)


def _is_never_a_category(word: str, habits: Habits) -> bool:
    return bool(_NEVER_A_CATEGORY.fullmatch(word)) or (word == "NA" and habits.bare_na)


def _belongs_with(word: str, column: str, levels: Collection[str]) -> bool:
    if word.strip("-−–—") == "":
        return any(level.startswith("+") for level in levels)
    if word.lower() != "na":
        return False
    folded = {level.casefold() for level in levels if level}
    if _PLACE.search(column) or folded & _PLACES:
        return True
    two_letters = [level for level in levels if len(level) == 2 and level.isalpha()]
    alike = [level for level in two_letters if level.isupper() == word.isupper()]
    return "yes" not in folded and 2 * len(alike) >= len(folded) > 0
