"""The findings of the forward search and of the groups, which follow those of single deletion."""

from typing import Any

from callbacks import deletion, groups, outliers
from callbacks.options import Choice
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.errors import DiagnosticsError
from diagnostics.report.findings import Finding
from diagnostics.report.joint_findings import group_findings, search_findings, weakest_terms
from layouts import joint_findings

SEARCH_ANYWAY = Choice("search-anyway", "", {"no": "", "yes": ""})
_MOST_WORK = 250_000  # cases times squared coefficients: beyond it the searches take several seconds


def _searching(session: Session) -> bool:
    fit = session.fit
    return len(fit.cases) * fit._model.rank**2 <= _MOST_WORK or SEARCH_ANYWAY.value(session) == "yes"


def render(session: Session) -> Any:
    try:
        fit, influence = session.fit, deletion.diagnosis(session).influence
    except DiagnosticsError:
        return None  # the findings above say why
    if not _searching(session):
        return joint_findings.on_request(SEARCH_ANYWAY.name)
    found: list[Finding] = []
    not_searched = []
    try:
        found += search_findings(outliers.best_search(session), influence, fit.se)
    except DiagnosticsError:
        not_searched.append("outliers")
    try:
        terms = weakest_terms(fit.summary(), groups.level(session))
        found += group_findings([groups.fragility(session, term, "significance") for term in terms])
    except DiagnosticsError:
        not_searched.append("groups")
    return joint_findings.sentences(found, not_searched, session.rows_of)


def render_standing(session: Session) -> Any:
    """What the search makes of the selected cases."""
    if not session.selection or not _searching(session):
        return None
    found = outliers.best_search(session).cases
    chosen = found[found.index.isin(session.labels[session.selection]) & found.outlier]
    return joint_findings.standing(chosen, len(session.selection)) if len(chosen) else None


STANDING = Panel("selection-search", render_standing, follows_selection=True, quiet=True)
PANEL = Panel("joint-findings", render)
