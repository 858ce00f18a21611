"""The findings above the tabs."""

from typing import Any

from callbacks.actions import action
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.questions import summary as view
from diagnostics.results.description import describe
from diagnostics.study import notices
from diagnostics.study.analysis import Analysis
from layouts import findings


def render_differences(session: Session) -> Any:
    return findings.differences(notices.differences(session))


def render_offers(session: Session) -> Any:
    return findings.offers(notices.offers(session))


def render_first(session: Session) -> Any:
    found = view.first_findings(session)
    return findings.sentences(found.sentences, session.rows_of, found.approximation)


def render_findings(session: Session) -> Any:
    found = view.findings(session)
    return [
        *findings.sentences(found.sentences, session.rows_of, found.approximation),
        findings.not_searched(found.unchecked, next(iter(found.refused))) if found.refused else None,
        findings.on_request(view.ON_REQUEST, view.SEARCH_ANYWAY.name) if found.on_request else None,
    ]


def render_method(session: Session) -> Any:
    fit = session.fit
    groups = fit.set_aside.groupby(fit.set_aside, sort=False)
    set_aside = {reason: cases.index for reason, cases in groups}
    doubts = len(session.reading.suggestions(session.analysis.marks))
    return findings.method(describe(session.model), set_aside, fit._caveats, doubts, session.rows_of)


PANELS = (
    Panel("differences", render_differences, quiet=True),
    Panel("first-findings", render_first, quiet=True),  # seen only until the next one is ready
    Panel("findings", render_findings, later=True),
    Panel("method", render_method, quiet=True),
    Panel("offers", render_offers, quiet=True, later=True),  # it may need a second fit
)


@action("update")
def update(session: Session, what: str, _: object) -> Analysis:
    return notices.updated(session, what)
