"""The Groups tab, and the joint measures of the selection."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd

from callbacks import deletion
from callbacks.options import Choice, Quantity
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.errors import DiagnosticsError
from diagnostics.figures.groups import fragility_plot, recurrence_plot
from diagnostics.fitting import Fit
from diagnostics.influence.fragility import Fragility
from diagnostics.phrases import term_title
from diagnostics.report.joint_findings import fragility_finding
from layouts import groups

SIZE = Choice("set-size", "Sets of", {"2": "2 cases", "3": "3 cases", "4": "4 cases", "5": "5 cases"})
CHANGE = Choice("fragility-change", "Change its", {"significance": "significance", "sign": "sign"})
TERM = Choice("fragility-term", "Term")
LEVEL = Quantity("fragility-level", "Level, %", "5", most=50)
SHARE = Quantity("fragility-share", "Remove up to, %", "25", most=50)
_MOST_TERMS = 6


def _subsets(fit: Fit, size: int) -> pd.DataFrame:
    return fit.subsets(size)


def render_set_controls(session: Session) -> Any:
    return groups.toolbar([SIZE.control(session)])


def render_sets(session: Session) -> Any:
    subsets = session.result("Refitting without each set", _subsets, int(SIZE.value(session)))
    figure = recurrence_plot(deletion.diagnosis(session).cases, subsets) if len(subsets) else None
    return groups.ranked(subsets, figure, session.rows_of)


def _fragility(fit: Fit, term: str, change: str, alpha: float, share: float) -> Fragility:
    return fit.fragility(term, change, alpha=alpha, max_share=share)


def level(session: Session) -> float:
    return (LEVEL.value(session) or 5) / 100


def fragility(session: Session, term: str, change: str) -> Fragility:
    share = (SHARE.value(session) or 25) / 100
    return session.result(
        f"Looking for a set that overturns {term_title(term)}",
        _fragility,
        term,
        change,
        level(session),
        share,
    )


def _terms(session: Session) -> tuple[dict[str, str], list[str]]:
    """The choices, and the terms that the first of them stands for."""
    terms = session.fit.summary().coef.dropna().index.tolist()
    slopes = [term for term in terms if term != "Intercept"] or terms
    first = "every predictor" if len(slopes) <= _MOST_TERMS else f"the first {_MOST_TERMS}"
    return {"": first} | {term: term_title(term) for term in terms}, slopes[:_MOST_TERMS]


def render_fragility_controls(session: Session) -> Any:
    menus = [TERM.control(session, _terms(session)[0]), *(o.control(session) for o in (CHANGE, LEVEL, SHARE))]
    return groups.fragility_heading(menus)


def render_fragility(session: Session) -> Any:
    choices, several = _terms(session)
    chosen, cases = TERM.value(session, choices), deletion.diagnosis(session).cases
    checks = [fragility(session, term, CHANGE.value(session)) for term in ([chosen] if chosen else several)]
    card = partial(groups.fragility_card, rows_of=session.rows_of)
    return groups.fragility_cards(
        [
            card(j, fragility_finding(check), fragility_plot(cases, check), check.notes)
            for j, check in enumerate(checks)
        ]
    )


def _joint(fit: Fit, cases: list[Hashable]) -> pd.DataFrame:
    return fit.subsets(cases=cases)


def render_joint(session: Session) -> Any:
    try:
        labels = session.labels[session.selection]
        used = labels[labels.isin(session.fit.cases)] if len(labels) else labels
    except DiagnosticsError:
        return None  # the findings say why there is no fit
    if not len(used):
        return None
    try:
        return groups.joint(session.result("Measuring the set", _joint, list(used)))
    except DiagnosticsError as error:
        return groups.no_joint(str(error)) if len(used) > 1 else None


PANELS = (
    Panel("groups-controls", render_set_controls, quiet=True),
    Panel("groups-sets", render_sets),
    Panel("fragility-controls", render_fragility_controls, quiet=True),
    Panel("fragility", render_fragility),
)
JOINT = Panel("selection-joint", render_joint, follows_selection=True)
