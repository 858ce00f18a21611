"""The Local influence tab."""

from typing import Any

from callbacks.options import control
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.questions.sensitivity import view
from diagnostics.questions.sensitivity.findings import local_summary
from layouts.tabs import sensitivity


def render_controls(session: Session) -> Any:
    if not view.applies(session.fit):
        return None
    linear, menus = view.is_linear(session), view.menus(session)
    errors = view.ERRORS.value(session) if linear else "normal"
    shown = [control(session, view.SCHEME, view.schemes(session))]
    shown += [
        control(session, o, menus[o]) for o in (view.VARIABLES, view.SCALE, view.PARAMETERS) if o in menus
    ]
    shown += [control(session, view.ERRORS)] if linear else []
    if errors != "normal":
        shown.append(control(session, view.ERROR_DF if errors == "t" else view.SHAPE))
        if len(session.fit.incomplete):
            shown.append(control(session, view.CASES))
    return sensitivity.toolbar(shown)


def render_local(session: Session) -> Any:
    local = view.sensitivity(session).local
    notes = list(map(session.titles.in_text, [local.description, *local.notes]))
    return sensitivity.results(
        local_summary(local, view.has_yardstick(session)), notes, session.rows_of, view.figures(session)
    )


PANELS = (Panel("sensitivity-controls", render_controls, quiet=True), Panel("sensitivity", render_local))
