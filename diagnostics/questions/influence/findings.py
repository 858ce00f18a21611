"""What deleting each case or cluster shows, in sentences."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from diagnostics.core.errors import DiagnosticsError
from diagnostics.core.notes import SEPARATION
from diagnostics.core.phrases import counted, distinct_numbers, inflected, number, quoted
from diagnostics.data.labels import among
from diagnostics.questions.findings import (
    CaseLink,
    Effect,
    Finding,
    Part,
    Rank,
    case_link,
    case_links,
    effect_in_words,
    finding,
)
from diagnostics.results.comparison import compare
from diagnostics.results.fit import Fit


def by_distance(influence: pd.DataFrame) -> pd.DataFrame:
    """The largest Cook's distance first; ties stay in the table's order."""
    return influence.sort_values("cook", ascending=False, kind="stable")


def deletion_findings(fit: Fit, influence: pd.DataFrame, method: str = "auto") -> list[Finding]:
    """The findings of single-case deletion, most important first."""
    influence = influence[among(influence.index, fit.cases)]
    ranked = by_distance(influence.dropna(subset="cook"))
    notes = {
        case: note
        for case, note in sorted(fit._model.deletion(method).notes.items())
        if note.code == SEPARATION
    }
    separating = fit.cases[list(notes)]
    if ranked.empty and separating.empty:
        return [finding(f"Influence is undefined. {influence.note.iloc[0]}", rank=Rank.NO_ESTIMATE)]
    findings = []
    if len(separating):  # separation outranks any finite distance
        terms = next(iter(notes.values())).terms
        verb = "predicts" if len(terms) == 1 else "together predict"
        cause = f"{quoted(terms)} {verb} '{fit._design.response}'"
        which = ("case ", "it") if len(separating) == 1 else ("each of cases ", "the first")
        findings.append(
            finding(
                f"The fit hangs on {which[0]}",
                *case_links(separating),
                f": without {which[1]} there is separation" + (f", as {cause} perfectly." if terms else "."),
                rank=Rank.NO_ESTIMATE,
            )
        )
        influence, ranked = influence.drop(separating), ranked.drop(separating, errors="ignore")
        if ranked.empty:
            return findings
    lead = _leader(fit, ranked, influence.attrs["cutoffs"], "Of the rest, case " if findings else "Case ")
    if not findings and not ranked.flagged.any():
        findings.append(finding("No case stands out.", rank=Rank.CALM))
    findings.append(lead)
    others = ranked.iloc[1:]
    if len(flagged := others.index[others.flagged]):
        start = "Also flagged" if ranked.flagged.iloc[0] else "Flagged for a large residual"
        links = f"{start}: {inflected(len(flagged), 'case')} ", *case_links(flagged), "."
        findings.append(finding(*links, rank=min(lead.rank, Rank.FLAGGED), only_names=True))
    if len(others) and others.index[0] in fit.incomplete and ranked.flagged.iloc[0]:
        findings.append(
            finding(
                "Second is case ",
                case_link(others.index[0]),
                f" (distance {number(others.cook.iloc[0])}), an incomplete case that a complete-case "
                "analysis would not show.",
                rank=lead.rank,
            )
        )
    undefined = influence.index[influence.cook.isna()]
    if len(undefined) == 1:
        note = influence.note[undefined[0]]
        findings.append(finding("Case ", case_link(undefined[0]), f" has no distance. {note}"))
    elif len(undefined):
        findings.append(
            finding(
                f"{counted(len(undefined), 'case')} have no distance: ",
                *case_links(undefined),
                f". For the first: {influence.note[undefined[0]]}",
            )
        )
    return findings


def cluster_findings(fit: Fit, clusters: pd.DataFrame, method: str = "auto") -> list[Finding]:
    """The leading cluster, the others that are flagged, and those that the model needs."""
    membership = fit.clusters

    def links(names: pd.Index) -> list[Part]:
        return [
            CaseLink(part.text, tuple(membership.index[membership.isin(part.cases)]))
            if isinstance(part, CaseLink)
            else part
            for part in case_links(names)
        ]

    ranked = by_distance(clusters.dropna(subset="cook"))
    findings = []
    if len(ranked) and ranked.flagged.iloc[0]:
        members = membership.index[membership == ranked.index[0]].tolist()
        lead = "Cluster ", *links(ranked.index[:1]), " is the most influential"
        findings.append(_effect(fit, members).after(*lead, rank=Rank.FLAGGED))
        if len(others := ranked.index[ranked.flagged][1:]):
            findings.append(finding("Other flagged clusters: ", *links(others), ".", rank=Rank.FLAGGED))
    elif len(ranked):
        cook, cutoff = number(ranked.cook.iloc[0]), number(clusters.attrs["cutoffs"]["cook"])
        tail = f" leads, with {cook} against a cut-off of {cutoff}."
        findings.append(finding("No cluster passes its cut-off: cluster ", *links(ranked.index[:1]), tail))
    needed = clusters.index[sorted(fit._model.deletion(method, "cluster").notes)]
    if len(needed):
        start = "cluster " if len(needed) == 1 else "any one of clusters "
        findings.append(finding(f"There is no comparable fit without {start}", *links(needed), "."))
    return findings


def _leader(fit: Fit, ranked: pd.DataFrame, cutoffs: dict[str, float], opening: str) -> Finding:
    case, cook = ranked.index[0], ranked.cook.iloc[0]
    incomplete = ", which is incomplete," if case in fit.incomplete else ""
    effect, start = _effect(fit, [case]), (opening, case_link(case))
    if ranked.flagged.iloc[0]:
        if cook > max(cutoffs["cook"], 0.5) and (len(ranked) == 1 or cook > 3 * ranked.cook.iloc[1]):
            return effect.after(*start, f"{incomplete} dominates the fit", rank=Rank.DOMINANT)
        return effect.after(*start, f"{incomplete} is the most influential", rank=Rank.FLAGGED)
    distance, cutoff = distinct_numbers(cook, cutoffs["cook"])
    largest = f"{incomplete} has the largest Cook's distance, {distance}, against a cut-off of {cutoff}"
    if effect.reversal:
        return replace(effect, move="").after(*start, largest, rank=Rank.FRAGILE)
    return finding(*start, f"{largest}.", rank=Rank.LEADER, only_names=True)


def _effect(fit: Fit, cases: list[Hashable]) -> Effect:
    try:
        return effect_in_words(compare(fit, fit.without(cases)), cases, "it")
    except DiagnosticsError:
        return Effect()


def flag_reasons(measures: pd.Series, cutoffs: dict[str, float], signed: bool = True) -> list[str]:
    """Why a row of the influence table is flagged."""
    reasons = []
    if measures.cook > cutoffs["cook"]:
        value, limit = distinct_numbers(measures.cook, cutoffs["cook"])
        reasons.append(f"Cook's distance {value} is above the cut-off of {limit}.")
    if np.abs(measures.studentized) > cutoffs["studentized"]:
        value, limit = number(measures.studentized), number(cutoffs["studentized"])
        beyond = f"Its studentized residual, {value}, is beyond ±{limit}."
        reasons.append(beyond if signed else f"Its studentized residuals have length {value}, above {limit}.")
    return reasons


def contrast_finding(table: pd.DataFrame, title: str, variance: float | None = None) -> Finding:
    """`table` is from `Fit.contrast`. With `variance`, the fit's own, the sentence is about that."""
    sizes = table.d if variance is None else table.smed.abs()
    if sizes.isna().all():
        return finding(f"Influence on {title} is undefined. {table.note.iloc[0]}")
    case, estimates = sizes.idxmax(), table.attrs["estimate"]
    leader = table.iloc[table.index.get_loc(case)]
    about = "" if leader.method == "exact" else "about "
    if variance is not None:
        before, after = distinct_numbers(variance, variance - leader.smed)
        effect = f": without it, from {before} to {about}{after}"
    elif len(estimates) == 1:
        ((name, estimate),) = estimates.items()
        before, after = distinct_numbers(estimate, estimate - leader[f"bias: {name}"])
        effect = f": without it, the estimate goes from {before} to {about}{after}"
    else:
        effect = f", with a D of {about}{number(leader.d)}"
    parts: list[Part] = ["Case ", case_link(case), f" moves {title} most{effect}."]
    if len(lost := table.index[sizes.isna()]) == 1:
        parts += [" Case ", case_link(lost[0]), f" has no value. {table.note[lost[0]]}"]
    elif len(lost):
        parts += [" There is no estimate without any one of ", *case_links(lost), "."]
    return finding(*parts)
