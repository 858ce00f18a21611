"""The Groups tab, and the joint measures of the selection."""

from functools import partial
from typing import Any

from callbacks.options import control, row
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.core.errors import DiagnosticsError
from diagnostics.questions.groups import view
from diagnostics.questions.groups.findings import fragility_finding
from layouts.tabs import groups
from layouts.widgets import cards


def render_set_controls(session: Session) -> Any:
    if not view.applies(session.fit):
        return None
    units = view.unit_choices(session)
    unit = [control(session, view.UNIT, units)] if len(units) > 1 else []
    return cards.toolbar([*unit, control(session, view.SIZE, view.size_choices(session))])


def render_sets(session: Session) -> Any:
    subsets = view.subsets(session)
    figure = view.set_figures(session)["recurrence-plot"] if len(subsets) else None
    return groups.ranked(subsets, figure, session.rows_of)


def render_fragility_controls(session: Session) -> Any:
    if not view.applies(session.fit):
        return None
    term = control(session, view.TERM, view.term_choices(session))
    return groups.fragility_heading(
        view.unit(session), [term, *row(session, view.CHANGE, view.LEVEL, view.SHARE)]
    )


def render_fragility(place: int, session: Session) -> Any:
    """A term's card. Each appears as its search ends; two run at a time, which leaves room for refits."""
    try:
        terms = view.checked_terms(session)
    except DiagnosticsError:
        return None  # there is no fit, and the panel above says why
    if place >= len(terms) or not view.applies(session.fit):
        return None
    if place >= 2:
        _refusal(session, terms[place - 2])  # waits for it
    if place and (refusal := _refusal(session, terms[place])) and refusal == _refusal(session, terms[0]):
        return None  # said once is enough
    check, name = view.fragility(session, terms[place], view.CHANGE.value(session)), f"fragility-{place}"
    figure = view.fragility_figures(session)[name]
    return groups.fragility_card(
        name, fragility_finding(check, session.presentation), figure, check.notes, session.rows_of
    )


def _refusal(session: Session, term: str) -> str:
    try:
        view.fragility(session, term, view.CHANGE.value(session))
    except DiagnosticsError as error:
        return str(error)
    return ""


def render_joint(session: Session) -> Any:
    if len(used := session.selected_in_fit) < 2 or not view.applies(session.fit):
        return None
    try:
        return groups.joint(view.joint_of_cases(session, used.tolist()))
    except DiagnosticsError as error:
        return groups.no_joint(str(error))


PANELS = (
    Panel("groups-controls", render_set_controls, quiet=True),
    Panel("groups-sets", render_sets),
    Panel("fragility-controls", render_fragility_controls, quiet=True),
    *(Panel(f"fragility-card-{j}", partial(render_fragility, j)) for j in range(view.MOST_TERMS)),
)
JOINT = Panel("selection-joint", render_joint)
