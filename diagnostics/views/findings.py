"""A study's findings: deletion, the forward search, groups and local influence, in one voice."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import pandas as pd

from diagnostics.errors import DiagnosticsError
from diagnostics.fitting import Fit
from diagnostics.report import joint_findings as joint
from diagnostics.report.findings import Finding, Rank, cluster_findings, deletion_findings
from diagnostics.report.ranking import ranked
from diagnostics.study import Study
from diagnostics.views import deletion, groups, outliers, selection, sensitivity
from diagnostics.views.options import Choice

SEARCH_ANYWAY = Choice("search-anyway", "", {"no": "", "yes": ""})
ON_REQUEST = (
    "Hidden outliers, groups and local influence are slow here, so the findings add them only on request."
)
_MOST_WORK = 400_000  # cases times squared coefficients: beyond it the searches take several seconds
_TOPICS = {"outliers": "hidden outliers", "groups": "groups", "sensitivity": "local influence"}


@dataclass(frozen=True)
class Findings:
    sentences: list[Finding]
    approximation: str = ""
    refused: dict[str, str] = field(default_factory=dict)  # why a check was not run, by its tab
    on_request: bool = False

    @property
    def unchecked(self) -> list[str]:
        return [_TOPICS[tab] for tab in self.refused]

    @property
    def caveats(self) -> list[str]:
        refusals = [f"Not searched for {_TOPICS[tab]}. {why}" for tab, why in self.refused.items()]
        request = f"{ON_REQUEST} Set the option {SEARCH_ANYWAY.name} to yes." if self.on_request else ""
        return list(filter(None, [self.approximation, *refusals, request]))


def searching(study: Study) -> bool:
    fit = study.fit
    quick = len(fit.cases) * fit._model.rank**2 <= _MOST_WORK and not fit._model.wording.imputations
    return quick or SEARCH_ANYWAY.value(study) == "yes"


def _of_deletion(fit: Fit, method: str, cook: float | str | None, residual: float | None) -> list[Finding]:
    found = deletion_findings(fit, fit.influence(method, cook_cutoff=cook, residual_cutoff=residual))
    if fit._design.clusters is not None:
        found += cluster_findings(fit, fit.influence(method, "cluster", cook_cutoff=cook))
    return found


def _deleting(study: Study) -> tuple[list[Finding], list[str], str]:
    """The findings of deletion, its name, and what it approximates."""
    exactness = deletion.exactness(deletion.diagnosis(study).influence)
    found = study.result("Refitting without the leading case", _of_deletion, *deletion.settings(study))
    return list(found), ["single deletion"], "" if exactness == "exact" else f"Distances are {exactness}."


def first_findings(study: Study) -> Findings:
    """What is known before the searches end."""
    found, checks, approximation = _deleting(study)
    return Findings(ranked(found, checks), approximation)


def _of_search(study: Study, _: list[Finding]) -> list[Finding]:
    def without(cases: list[Hashable]) -> pd.Series:
        try:
            return selection.refit(study, cases).after.coef
        except DiagnosticsError:
            return pd.Series(dtype=float)  # then no effect is claimed

    search, influence = outliers.best_search(study), deletion.diagnosis(study).influence
    return joint.search_findings(search, influence, study.fit.summary().se, without)


def _of_groups(study: Study, before: list[Finding]) -> list[Finding]:
    found, pairs = list[Finding](), groups.subsets(study, 2)
    # Outliers that bend the whole fit make any pair look influential.
    if len(pairs) and not any(each.rank == Rank.HIDDEN_EFFECT for each in before):
        pair = list(pairs.cases.iloc[0])
        together = groups.joint(study, pair).iloc[0]
        if joint.acts_together(together, deletion.diagnosis(study).cutoffs.cook):
            found.append(joint.pair_finding(together, selection.refit(study, pair)))
    terms = joint.weakest_terms(study.fit.summary(), groups.fragility_arguments(study)["alpha"])
    checks = [groups.fragility(study, term, "significance") for term in terms]
    return found + joint.fragile_findings(checks, len(study.fit.cases), before + found)


def _of_local(study: Study, before: list[Finding]) -> list[Finding]:
    return joint.local_findings(sensitivity.of_weights(study), before)


_CHECKS: dict[str, tuple[str, Callable[[Study, list[Finding]], list[Finding]]]] = {
    "outliers": ("the forward search", _of_search),
    "groups": ("pairs of cases", _of_groups),
    "sensitivity": ("local influence", _of_local),
}


def findings(study: Study) -> Findings:
    found, checks, approximation = _deleting(study)
    if not searching(study):
        return Findings(ranked(found, checks), approximation, on_request=True)
    refused = {}
    for tab, (name, check) in _CHECKS.items():
        try:
            found += check(study, found)
            checks.append(name)
        except DiagnosticsError as error:
            refused[tab] = str(error)
    return Findings(ranked(found, checks), approximation, refused)
