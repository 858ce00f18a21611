"""What the diagnostics show, in a few sentences. Case labels stay apart from the words around them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from diagnostics.data.design import INTERCEPT
from diagnostics.data.labels import among
from diagnostics.errors import DiagnosticsError
from diagnostics.influence.comparison import LEVEL, Comparison, compare
from diagnostics.phrases import counted, distinct_numbers, inflected, listing, number, term_title

if TYPE_CHECKING:
    from diagnostics.fitting import Fit

_MOST_NAMED = 5


@dataclass(frozen=True)
class CaseLink:
    """Words that stand for some cases."""

    text: str
    cases: tuple[Hashable, ...]

    def __str__(self) -> str:
        return self.text


Part = str | CaseLink


class Rank(IntEnum):
    """What a finding is about, most important first."""

    NO_ESTIMATE = auto()
    DOMINANT = auto()
    HIDDEN_EFFECT = auto()
    PAIR = auto()
    FLAGGED = auto()
    HIDDEN = auto()
    SENSITIVE = auto()
    CALM = auto()  # said only if nothing above it is
    FRAGILE = auto()
    LEADER = auto()
    REMARK = auto()


@dataclass(frozen=True)
class Finding:
    parts: tuple[Part, ...]
    rank: Rank = Rank.REMARK
    refitted: tuple[Hashable, ...] = ()  # the cases without which it quotes a fit
    overturned: tuple[str, ...] = ()  # the terms whose significance that fit changes
    only_names: bool = False  # and so is not needed if a finding above it names the same cases

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    @property
    def cases(self) -> set[Hashable]:
        return {case for part in self.parts if isinstance(part, CaseLink) for case in part.cases}


@dataclass(frozen=True)
class Effect:
    """What deleting some cases does: the end of a sentence, and a sentence on any changed conclusions."""

    move: str = ""
    reversal: str = ""
    refitted: tuple[Hashable, ...] = ()
    overturned: tuple[str, ...] = ()

    def after(self, *parts: Part, rank: Rank) -> Finding:
        return Finding((*parts, f"{self.move}.{self.reversal}"), rank, self.refitted, self.overturned)


def finding(*parts: Part, rank: Rank = Rank.REMARK, only_names: bool = False) -> Finding:
    return Finding(parts, rank, only_names=only_names)


def case_link(case: Hashable) -> CaseLink:
    return CaseLink(str(case), (case,))


def case_links(cases: Sequence[Hashable] | pd.Index) -> list[Part]:
    """``3, 7 and 9``, or ``3, 7, 9, 12, 15 and 20 more``."""
    named = len(cases) if len(cases) <= _MOST_NAMED + 1 else _MOST_NAMED  # never "and 1 more"
    links = [case_link(case) for case in cases[:named]]
    if len(cases) > named:
        links.append(CaseLink(f"{len(cases) - named:,} more", tuple(cases[named:])))
    parts: list[Part] = [links[0]]
    for place, link in enumerate(links[1:], start=2):
        parts += [" and " if place == len(links) else ", ", link]
    return parts


def by_distance(influence: pd.DataFrame) -> pd.DataFrame:
    """The largest Cook's distance first; ties stay in the table's order."""
    return influence.sort_values("cook", ascending=False, kind="stable")


def deletion_findings(fit: Fit, influence: pd.DataFrame) -> list[Finding]:
    """The findings of single-case deletion, most important first."""
    influence = influence[among(influence.index, fit.cases)]
    ranked = by_distance(influence.dropna(subset="cook"))
    separating = influence.index[influence.note.str.contains("Separation:")]
    if ranked.empty and separating.empty:
        return [finding(f"Influence is undefined. {influence.note.iloc[0]}", rank=Rank.NO_ESTIMATE)]
    findings = []
    if len(separating):  # no distance is as large as the loss of the estimate
        cause = influence.note[separating[0]].partition("Separation: ")[2].partition(" perfectly")[0]
        which = ("case ", "it") if len(separating) == 1 else ("each of cases ", "the first")
        findings.append(
            finding(
                f"The fit hangs on {which[0]}",
                *case_links(separating),
                f": without {which[1]} there is separation"
                + (f", as {cause} perfectly." if "predict" in cause else "."),
                rank=Rank.NO_ESTIMATE,
            )
        )
        influence, ranked = influence.drop(separating), ranked.drop(separating, errors="ignore")
        if ranked.empty:
            return findings
    lead = _leader(fit, ranked, influence.attrs["cutoffs"])
    if findings:
        start = str(lead.parts[0])
        lead = replace(lead, parts=(f"Of the rest, {start[0].lower()}{start[1:]}", *lead.parts[1:]))
    elif not ranked.flagged.any():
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


def cluster_findings(fit: Fit, clusters: pd.DataFrame) -> list[Finding]:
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
    needed = clusters.index[clusters.note.str.contains("this cluster")]
    if len(needed):
        start = "cluster " if len(needed) == 1 else "any one of clusters "
        findings.append(finding(f"There is no comparable fit without {start}", *links(needed), "."))
    return findings


def _leader(fit: Fit, ranked: pd.DataFrame, cutoffs: dict[str, float]) -> Finding:
    case, cook = ranked.index[0], ranked.cook.iloc[0]
    incomplete = ", which is incomplete," if case in fit.incomplete else ""
    effect, start = _effect(fit, [case]), ("Case ", case_link(case))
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


def effect_in_words(comparison: Comparison, cases: Sequence[Hashable], pronoun: str) -> Effect:
    """The largest move that deleting the cases causes, and any conclusions that it changes."""
    moved = comparison.moved.abs().dropna()
    if moved.empty:
        return Effect()
    slopes = moved[[term.rpartition(" ~ ")[2] != INTERCEPT for term in moved.index]]
    term = (slopes if len(slopes) else moved).idxmax()
    before, after = distinct_numbers(comparison.before.coef[term], comparison.after.coef[term])
    # The sign of a coefficient that is significant in neither fit was never a conclusion.
    telling = slopes.index[((comparison.before.p < LEVEL) | (comparison.after.p < LEVEL))[slopes.index]]
    changes = [f"{term_title(name)} {how}" for name, how in comparison.reversals().items() if name in telling]
    return Effect(
        f": without {pronoun} the {term_title(term)} coefficient moves from {before} to {after}",
        f" Without {pronoun}, {listing(changes, most=2)}." if changes else "",
        tuple(cases),
        tuple(slopes.index[comparison.significance_changed[slopes.index]]),
    )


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
