"""The choice of what influence is measured on, and its plot, on the Influence tab."""

from typing import Any

from callbacks.actions import action
from callbacks.options import control
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.core.errors import DiagnosticsError
from diagnostics.questions import selection
from diagnostics.questions.influence import target as view
from diagnostics.study.analysis import Analysis
from layouts.tabs import target


def render_controls(session: Session) -> Any:
    kind = view.ON.value(session, view.choices(session))
    if kind == "terms":
        return target.term_controls(
            {term: session.titles(term) for term in view.terms(session)}, view.ticked(session)
        )
    if kind == "contrast":
        return target.contrast_controls(view.contrast_text(session), session.model.design.symbols)
    return None


def render_plot(session: Session) -> Any:
    try:
        on = view.chosen(session)
    except DiagnosticsError:
        return None  # there is no fit, and the next panel says why
    if on is None:
        return None
    table = view.measured(session, on)
    name, titles = view.measure(session, on, table)
    menu = control(session, view.MEASURE, titles) if len(titles) > 1 else None
    figure, found, description = view.plot(session, on), view.finding(session, on), session.model.description
    return target.plot(
        figure,
        name,
        menu,
        found,
        list(map(session.titles.in_text, table.attrs["notes"])),
        description,
        session.rows_of,
    )


def render_selected(session: Session) -> Any:
    """The measures of the selected cases, deleted together."""
    if not len(used := selection.used(session, session.selection)) or (on := view.chosen(session)) is None:
        return None
    return target.selected(on.title, view.measured_together(session, on, used.tolist()), on.measures)


PANELS = (Panel("target-controls", render_controls, quiet=True), Panel("target", render_plot))
SELECTED = Panel("selection-target", render_selected, quiet=True)


@action("tick-term")
def tick_term(session: Session, term: str, _: object) -> Analysis:
    return view.toggling(session, str(term))


@action("contrast")
def set_contrast(session: Session, _: object, text: str) -> Analysis:
    return session.analysis.with_option(view.CONTRAST.name, " ".join(str(text).split()))
