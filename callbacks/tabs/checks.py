"""The Model checks tab."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from callbacks.actions import action
from callbacks.options import control
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.core.phrases import number
from diagnostics.measures.checks.collinearity import MOST_INFLATION
from diagnostics.measures.checks.registry import check_named
from diagnostics.measures.checks.subject import CONFIRMED, Result
from diagnostics.questions.checks import findings, remedies, view
from diagnostics.questions.checks.plots import CheckPlot
from diagnostics.results.checks import notes
from diagnostics.study.analysis import Analysis
from layouts.findings import linked
from layouts.tabs import checks as layout

_MOST_PLOTS = 6  # of one predictor; a factor may have dozens of levels


def _assumption(session: Session, title: str, group: list[Result]) -> layout.Assumption:
    if telling := findings.telling(session, group):
        lines = [
            layout.Line([result.note], _buttons(session, result, group if result is telling[0] else []))
            for result in telling
        ]
        return layout.Assumption(title, view.verdict(max(telling, key=lambda r: r.flagged)), lines)
    topic = check_named(group[0].kind).topic
    if parts := findings.rests_on(group):
        return layout.Assumption(title, "from a few cases", [layout.Line(linked(parts, session.rows_of))])
    sentence = group[0].note if len(group) == 1 else f"No clear sign of {topic}."
    if len(group) > 1 and any(result.p < CONFIRMED for result in group):
        sentence += " The table of tests says why a small p is not flagged."
    if group[0].kind == "collinearity":
        worst = max(group, key=lambda result: result.statistic ** (1 / result.df))
        largest = worst.statistic ** (1 / worst.df)
        verdict = f"The usual limit is {MOST_INFLATION:g}." if largest <= MOST_INFLATION else worst.note
        term = session.titles(worst.term)
        sentence = f"The largest variance inflation is {number(largest)}, for {term}. {verdict}"
    return layout.Assumption(title, "not flagged", [layout.Line([sentence])])


def _buttons(session: Session, result: Result, group: list[Result]) -> list[tuple[str, object]]:
    """A result's remedies, and those of the checks in its `group` that are about no one predictor."""
    general = [
        r for r in group if r.response == result.response and r.term not in session.model.design.term_columns
    ]
    found: dict[str, object] = {}
    for each in (result, *general):
        for name, remedy in remedies.offered(session, each).items():
            found.setdefault(remedy.text, remedies.key(each, name))
    return list(found.items())


def render_summary(session: Session) -> Any:
    found = view.checked(session)
    groups = findings.by_assumption(found.results)
    return layout.summary(
        [_assumption(session, title, group) for title, group in groups.items()],
        [(view.row(session, result), result.note) for result in found.results],
        notes(session.fit, found),
    )


def _plots(session: Session, options: list[Any], plots: Mapping[str, CheckPlot]) -> Any:
    figures = view.figures(session)
    return (
        layout.plots(options, [(name, plot, figures[name]) for name, plot in plots.items()])
        if plots
        else None
    )


def render_residuals(session: Session) -> Any:
    if (shown := view.subject(session)).survival:
        return None  # its one plot of the whole model follows those of a term
    responses = view.responses(session)
    options = [control(session, view.RESPONSE, responses)] if len(responses) > 1 else []
    return _plots(session, options, view.residual_plots(shown))


def render_term(session: Session) -> Any:
    if not (terms := view.terms(session)):
        return None
    subject = view.subject(session)
    plots = view.term_plots(subject, view.TERM.value(session, terms))
    first = dict(islice(plots.items(), _MOST_PLOTS)) | (
        view.residual_plots(subject) if subject.survival else {}
    )
    shown = _plots(session, [control(session, view.TERM, terms)], first)
    return [shown, layout.more_plots(_MOST_PLOTS, len(plots))]


@action("remedy")
def apply_remedy(session: Session, sent: object, _: object) -> Analysis:
    return remedies.applied(session, view.checked(session).results, sent)


PANELS = (
    Panel("checks-summary", render_summary),
    Panel("checks-residuals", render_residuals, later=True),
    Panel("checks-term", render_term, quiet=True, later=True),
)
