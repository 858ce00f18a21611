"""The findings above the tabs."""

from typing import Any

from callbacks import deletion
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.fitting import Fit
from diagnostics.report.description import describe
from diagnostics.report.findings import Finding, cluster_findings, deletion_findings
from layouts import findings


def _findings(fit: Fit, method: str, cook: float | str | None, residual: float | None) -> list[Finding]:
    found = deletion_findings(fit, fit.influence(method, cook_cutoff=cook, residual_cutoff=residual))
    if fit._design.clusters is not None:
        found += cluster_findings(fit, fit.influence(method, "cluster", cook_cutoff=cook))
    return found


def render_findings(session: Session) -> Any:
    exactness = deletion.exactness(deletion.diagnosis(session).influence)
    sentences = session.result("Refitting without the leading case", _findings, *deletion.settings(session))
    caveat = "" if exactness == "exact" else f"Distances are {exactness}."
    return findings.sentences(sentences, session.rows_of, caveat)


def render_method(session: Session) -> Any:
    fit = session.fit
    groups = fit.set_aside.groupby(fit.set_aside, sort=False)
    set_aside = {reason: cases.index for reason, cases in groups}
    doubts = len(session.reading.suggestions(session.analysis.marks))
    return findings.method(describe(fit), set_aside, fit._caveats, doubts, session.rows_of)


PANELS = (Panel("findings", render_findings), Panel("method", render_method, quiet=True))
