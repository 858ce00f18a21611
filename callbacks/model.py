"""The model rail. The formula is the one truth: the pickers read it, and rewrite it."""

from dataclasses import replace
from typing import Any

import pandas as pd

from callbacks.actions import action
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.core.errors import DiagnosticsError, FormulaError, ReadError
from diagnostics.core.phrases import require_choice
from diagnostics.data.formula.expressions import find_column
from diagnostics.data.formula.pickers import TRANSFORMS, Pick, Picks
from diagnostics.data.formula.syntax import columns_in
from diagnostics.data.formula.terms import parse_formula
from diagnostics.models.families import Family
from diagnostics.models.specification import DECLARATIONS, DEFAULTS
from diagnostics.questions.data import dot_columns
from diagnostics.study.analysis import Analysis
from diagnostics.study.proposal import propose_formula
from layouts import model, specification


def _picks(session: Session) -> Picks:
    return Picks.of_formula(session.analysis.formula, dot_columns(session))


def _with(session: Session, **changes: Any) -> Analysis:
    analysis, picks = session.analysis, replace(_picks(session), **changes)
    left, _, right = picks.formula.partition(" ~ ")
    counts = analysis.specification.family == "binomial" and analysis.formula.lstrip().startswith("cbind(")
    if counts and len(picks.responses) == 2:  # successes and failures, not two responses
        left = f"cbind({', '.join(pick.text for pick in picks.responses)})"
    return analysis.specifying(formula=f"{left} ~ {right}")


def _is_binary_text(column: pd.Series) -> bool:
    return column.dtype.kind in "Ob" and column.nunique() == 2


def render_pickers(session: Session) -> Any:
    try:
        picks = _picks(session)
    except FormulaError:
        picks = None
    numeric = {name: kind.kind in "if" for name, kind in session.table.dtypes.items()}
    binary = [name for name, column in session.table.items() if _is_binary_text(column)]
    return model.pickers(picks, numeric, session.analysis.label, binary)


def render_formula(session: Session) -> Any:
    return model.formula_field(session.analysis.formula)


def render_problem(session: Session) -> Any:
    try:
        session.fit  # noqa: B018
    except ReadError:
        return None
    except DiagnosticsError as error:
        return model.problem(str(error))
    return None


def render_settings(session: Session) -> Any:
    analysis = session.analysis
    by_reason: dict[str, list[int]] = {}
    for row, reason in analysis.exclusions:
        by_reason.setdefault(reason, []).append(row)
    groups = [(rows, [str(label) for label in session.labels[rows]], why) for why, rows in by_reason.items()]
    table = session.table
    numbers = [name for name, kind in table.dtypes.items() if kind.kind in "if"]
    more = specification.more(analysis.specification, list(table), numbers, _has_holes(session))
    return [model.exclusions(groups), model.settings(list(table), analysis.label, more)]


def _has_holes(session: Session) -> bool:
    """Read from the table, so that the controls stay when the fit fails."""
    try:
        variables = parse_formula(session.analysis.formula, dot_columns(session)).variables
    except FormulaError:
        return False
    names = {name for node in variables for name in columns_in(node)}
    return any(column.hasnans for name, column in session.table.items() if name in names)


PANELS = (
    Panel("model-pickers", render_pickers, quiet=True),
    Panel("model-formula", render_formula, quiet=True),
    Panel("model-problem", render_problem, quiet=True),
    Panel("model-settings", render_settings, quiet=True),
)


@action("formula")
def set_formula(session: Session, _: object, text: str) -> Analysis:
    return session.analysis.specifying(formula=" ".join(str(text).strip().splitlines()))


@action("response")
def set_response(session: Session, replaced: str | None, column: str) -> Analysis:
    """Put `column` in the place of the response `replaced`, or with None add it to the others."""
    family: dict[str, Any] = {}
    if (
        _is_binary_text(find_column(session.table, column))
        and session.analysis.specification.family != "binomial"
    ):
        family = {"family": "binomial", "link": None}
    try:
        picks = _picks(session)
    except FormulaError:
        formula = propose_formula(session.table, session.analysis.label, column)
        return session.analysis.specifying(formula=formula, **family)
    new = Pick.of_column(column)
    responses = [new if pick.text == replaced else pick for pick in picks.responses]
    others = [pick for pick in picks.predictors if column not in (pick.title, *pick.title.split(" × "))]
    analysis = _with(session, responses=tuple(dict.fromkeys([*responses, new])), predictors=tuple(others))
    return analysis.specifying(**family)


@action("transform")
def set_transform(session: Session, term: str, transform: str) -> Analysis:
    """`term` is a response or a predictor, as the formula spells it."""
    require_choice("The transform", transform, TRANSFORMS)

    def changed(picks: tuple[Pick, ...]) -> tuple[Pick, ...]:
        return tuple(replace(pick, transform=transform) if pick.text == term else pick for pick in picks)

    picks = _picks(session)
    return _with(session, responses=changed(picks.responses), predictors=changed(picks.predictors))


@action("add-predictor")
def add_predictor(session: Session, _: object, column: str) -> Analysis:
    find_column(session.table, column)
    return _with(session, predictors=(*_picks(session).predictors, Pick.of_column(column)))


@action("remove-term")
def remove_term(session: Session, term: str, _: object) -> Analysis:
    picks = _picks(session)
    responses = tuple(pick for pick in picks.responses if pick.text != term) or picks.responses
    predictors = tuple(pick for pick in picks.predictors if pick.text != term)
    return _with(session, responses=responses, predictors=predictors)


@action("label")
def set_label(session: Session, _: object, column: str) -> Analysis:
    if column:
        find_column(session.table, column)
    return session.analysis.specifying(label=column or None)


@action("specify")
def specify(session: Session, name: str, typed: str) -> Analysis:
    """One of the choices under "More". The fit checks the columns, and says what is wrong with them."""
    old, text = session.analysis.specification, str(typed)
    require_choice("The setting", name, DECLARATIONS)
    changes: dict[str, Any] = {name: text or DEFAULTS[name]}
    if DECLARATIONS[name].limits and text.strip().isdecimal() and len(text) < 10:
        changes[name] = int(text)
    if name == "family" or (name == "link" and text == Family.named(old.family, None).link):
        changes["link"] = None
    return session.analysis.specifying(**changes)


@action("restore")
def restore(session: Session, rows: object, _: object) -> Analysis:
    return session.analysis.restoring(session.rows(rows))
