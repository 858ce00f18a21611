"""The model rail. The formula is the one truth: the pickers read it, and rewrite it."""

from dataclasses import replace
from typing import Any

from callbacks.actions import action
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.analysis import Analysis
from diagnostics.data.expressions import find_column
from diagnostics.data.pickers import TRANSFORMS, Pick, Picks
from diagnostics.data.proposal import propose_formula
from diagnostics.errors import DiagnosticsError, FormulaError, ReadError
from diagnostics.phrases import require_choice
from diagnostics.request import STANDARD_ERRORS
from layouts import model


def dot_columns(session: Session) -> list[str]:
    return [name for name in session.table if name != session.analysis.label]


def _picks(session: Session) -> Picks:
    return Picks.of_formula(session.analysis.formula, dot_columns(session))


def _with(session: Session, **changes: Any) -> Analysis:
    return replace(session.analysis, formula=replace(_picks(session), **changes).formula)


def render_pickers(session: Session) -> Any:
    try:
        picks = _picks(session)
    except FormulaError:
        picks = None
    numeric = {name: kind.kind in "if" for name, kind in session.table.dtypes.items()}
    return model.pickers(picks, numeric, session.analysis.label)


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
    return [model.exclusions(groups), model.settings(list(session.table), analysis.label, analysis.se)]


PANELS = (
    Panel("model-pickers", render_pickers, quiet=True),
    Panel("model-formula", render_formula, quiet=True),
    Panel("model-problem", render_problem, quiet=True),
    Panel("model-settings", render_settings, quiet=True),
)


@action("formula")
def set_formula(session: Session, _: object, text: str) -> Analysis:
    return replace(session.analysis, formula=" ".join(str(text).strip().splitlines()))


@action("response")
def set_response(session: Session, replaced: str | None, column: str) -> Analysis:
    """Put `column` in the place of the response `replaced`, or with None add it to the others."""
    find_column(session.table, column)
    try:
        picks = _picks(session)
    except FormulaError:
        formula = propose_formula(session.table, session.analysis.label, column)
        return replace(session.analysis, formula=formula)
    new = Pick.of_column(column)
    responses = [new if pick.text == replaced else pick for pick in picks.responses]
    others = [pick for pick in picks.predictors if column not in (pick.title, *pick.title.split(" × "))]
    return _with(session, responses=tuple(dict.fromkeys([*responses, new])), predictors=tuple(others))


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
    return replace(session.analysis, label=column or None)


@action("standard-errors")
def set_standard_errors(session: Session, _: object, kind: str) -> Analysis:
    require_choice("Standard errors", kind, STANDARD_ERRORS)
    return replace(session.analysis, se=kind)


@action("restore")
def restore(session: Session, rows: object, _: object) -> Analysis:
    return session.analysis.restoring(session.rows(rows))
