"""A first model for a table that has just been opened."""

import re

import numpy as np
import pandas as pd

from diagnostics.core.errors import DiagnosticsError
from diagnostics.data.formula.pickers import Pick, Picks
from diagnostics.data.reading import stray_texts
from diagnostics.results.fit import fit

_MOST_PREDICTORS = 5
_MOST_LEVELS = 6
_TRIAL_ROWS = 2000
_ID_WORDS = {
    "id",
    "case",
    "patient",
    "subject",
    "participant",
    "record",
    "obs",
    "row",
    "index",
    "name",
    "seqn",
}
_ID_ENDINGS = {"id", "no", "nr", "number", "code"}
# Such as "usubjid", but not "paid", "steroid" or "uricacid".
_JOINED_ID = re.compile(r"[psu]\w*id(?<!paid)(?<!oid)(?<!acid)(?<!lipid)(?<!solid)")
_CALENDAR = {"day", "month", "year", "date"}
_RESPONSES = {"y", "outcome", "response", "target"}


def propose_label(table: pd.DataFrame) -> str | None:
    """The first column that names each case once, if any does."""
    for name, column in table.items():
        present = column.dropna()
        named = is_identifier(column) or (
            pd.api.types.is_string_dtype(column) and not len(stray_texts(column))
        )
        if named and present.is_unique and len(present) >= table.notna().any(axis=1).sum():
            return str(name)
    return None


def propose_formula(table: pd.DataFrame, label: str | None, response: str | None = None) -> str:
    """A model that can be fitted, with no identifier in it; "" if no column could be a response."""
    sample = table.iloc[:: 1 + len(table) // _TRIAL_ROWS]
    varied = [name for name in table if name != label and sample[name].nunique() > 1]
    usable = [name for name in varied if not is_identifier(table[name])]
    usable = [name for name in usable if not _CALENDAR.issuperset(_words(name) or ["x"])] or usable
    usable = [name for name in usable if sample[name].notna().mean() >= 0.5] or usable
    numeric = [name for name in usable if sample[name].dtype.kind in "if"]
    if response is None and not numeric:
        return ""
    response = response or _likely_response(sample[numeric])
    factors = [
        name
        for name in usable
        if sample[name].dtype.kind in "Ob" and sample[name].nunique() <= min(_MOST_LEVELS, len(sample) / 5)
    ]
    chosen: list[str] = []
    for name in [name for name in [*numeric, *factors] if name != response][: 3 * _MOST_PREDICTORS]:
        if len(chosen) < _MOST_PREDICTORS and _fits(sample, _formula(response, [*chosen, name])):
            chosen.append(name)
    return _formula(response, [name for name in table if name in chosen])


def is_identifier(column: pd.Series) -> bool:
    """Whether a column numbers or names the cases, by its name or by counting up from row to row."""
    words, values = _words(str(column.name)), column.dropna()
    if column.dtype.kind == "f" and (values % 1 != 0).any():
        return False
    if words and (words[0] == "id" or (words[-1] in _ID_ENDINGS and len(words) > 1)):
        return True
    if len(words) == 1 and (words[0] in _ID_WORDS or _JOINED_ID.fullmatch(words[0])):
        return values.nunique() > 2  # "case" may also be a case-control indicator
    if column.dtype.kind not in "if" or len(values) < 3 or words in (["x"], ["y"]):
        return False
    steps = np.diff(values.to_numpy())
    return bool((steps >= 1).all() and (steps == 1).mean() > 0.9)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _likely_response(numbers: pd.DataFrame) -> str:
    """The last column, unless the first is clearly more related to the rest."""
    for name in numbers:
        if name.lower() in _RESPONSES:
            return name
    continuous = [name for name in numbers if numbers[name].nunique() > 5] or list(numbers)
    ranks = numbers[continuous].rank()
    first, last = continuous[0], continuous[-1]
    related = ranks.corr().abs().sum() - 1
    return first if related[first] > 1.1 * related[last] else last


def _formula(response: str, predictors: list[str]) -> str:
    return Picks((Pick.of_column(response),), tuple(map(Pick.of_column, predictors))).formula


def _fits(table: pd.DataFrame, formula: str) -> bool:
    try:
        trial = fit(table, formula, max_iter=300, engine="normal")
    except DiagnosticsError:
        return False
    return not trial.aliased and len(trial.cases) >= 2 * len(trial.coef)
