"""The Groups tab, and the joint measures of the selection."""

from typing import Any

from callbacks.options import control, row
from callbacks.panels import Panel
from callbacks.selection import selected_in_fit
from callbacks.session import Session
from diagnostics.errors import DiagnosticsError
from diagnostics.report.joint_findings import fragility_finding
from diagnostics.views import groups as view
from layouts import groups


def render_set_controls(session: Session) -> Any:
    return groups.toolbar(row(session, view.SIZE))


def render_sets(session: Session) -> Any:
    subsets = view.subsets(session)
    figure = view.set_figures(session)["recurrence-plot"] if len(subsets) else None
    return groups.ranked(subsets, figure, session.rows_of)


def render_fragility_controls(session: Session) -> Any:
    term = control(session, view.TERM, view.term_choices(session))
    return groups.fragility_heading([term, *row(session, view.CHANGE, view.LEVEL, view.SHARE)])


def render_fragility(session: Session) -> Any:
    checks = [
        view.fragility(session, term, view.CHANGE.value(session)) for term in view.checked_terms(session)
    ]
    figures = view.fragility_figures(session).items()
    return groups.fragility_cards(
        [
            groups.fragility_card(name, fragility_finding(check), figure, check.notes, session.rows_of)
            for (name, figure), check in zip(figures, checks, strict=True)
        ]
    )


def render_joint(session: Session) -> Any:
    if not len(used := selected_in_fit(session)):
        return None
    try:
        return groups.joint(view.joint(session, list(used)))
    except DiagnosticsError as error:
        return groups.no_joint(str(error)) if len(used) > 1 else None


PANELS = (
    Panel("groups-controls", render_set_controls, quiet=True),
    Panel("groups-sets", render_sets),
    Panel("fragility-controls", render_fragility_controls, quiet=True),
    Panel("fragility", render_fragility),
)
JOINT = Panel("selection-joint", render_joint)
