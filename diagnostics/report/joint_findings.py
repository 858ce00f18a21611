"""Findings that single deletion cannot make: of the forward search, of groups, and of local influence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from diagnostics.influence.cutoffs import RESIDUAL_LEVEL
from diagnostics.influence.fragility import Fragility
from diagnostics.influence.local import LocalInfluence
from diagnostics.phrases import counted, number, term_title
from diagnostics.report.findings import CaseLink, Finding, case_links, distinct_numbers, finding
from diagnostics.robust.result import ForwardSearch

_TOO_MANY = 0.001  # strict, for the residuals of one robust fit are not independent


def beyond_chance(search: ForwardSearch) -> pd.Index:
    """All the outliers if there are too many for clean data, else those too far out for it."""
    cases, n = search.cases, len(search.cases)
    freedom = max(int(cases.used.sum()) - int(search.coef.notna().sum()), 1)
    rate = 2 * special.stdtr(freedom, -search.cutoffs["t"])
    count = int(cases.outlier.sum())
    too_many = count > 0 and special.bdtrc(count - 1, n, rate) < _TOO_MANY
    far = cases.t.abs() > -special.stdtrit(freedom, RESIDUAL_LEVEL / (2 * n))
    return cases.t[cases.outlier & (far | too_many)].abs().sort_values(ascending=False, kind="stable").index


def search_summary(search: ForwardSearch) -> Finding:
    outliers = search.cases.t[search.outliers].abs().sort_values(ascending=False, kind="stable").index
    reached = f"{search.reached:,} of {counted(len(search.searches), 'search', 'searches')} reached this fit."
    if outliers.empty:
        return finding(f"The search finds no outliers. {reached}")
    expected = len(search.cases) * 2 * special.ndtr(-search.cutoffs["t"])
    chance = (
        ""
        if len(beyond_chance(search))
        else f" Clean data could give that: about {number(expected, 2)} on average."
    )
    return finding(
        f"The search finds {counted(len(outliers), 'outlier')}: ",
        *case_links(outliers),
        f".{chance} {reached}",
    )


def search_findings(search: ForwardSearch, influence: pd.DataFrame, se: pd.Series) -> list[Finding]:
    """What the search sees that single deletion misses, if anything."""
    suspects = beyond_chance(search)
    missed = suspects[~influence.flagged[suspects].to_numpy()]
    if missed.empty:
        return []
    table = search.coefficients
    moved = ((table.robust - table.ordinary) / se).abs().drop("Intercept", errors="ignore").dropna()
    effect = ""
    if len(moved) and moved.max() > 1:
        term = moved.idxmax()
        ordinary, robust = distinct_numbers(table.ordinary[term], table.robust[term])
        effect = f" The robust {term_title(term)} coefficient is {robust}, against {ordinary}."
    rival = " A rival fit with other outliers is nearly as good." if search.rival else ""
    start = f"The forward search finds {counted(len(missed), 'outlier')} that single deletion misses: "
    return [finding(start, *case_links(missed), f".{effect}{rival}")]


def local_summary(local: LocalInfluence) -> Finding:
    """The cases that carry the worst direction."""
    squares = pd.DataFrame(local.direction).pow(2).sum(axis=1).sort_values(ascending=False, kind="stable")
    start = f"The largest curvature is {number(local.curvature)}"
    if local.multiplicity > 1:
        return finding(
            f"{start}, shared by {local.multiplicity} directions, so read each case's own curvature. "
            "It is largest for ",
            *case_links(local.total.nlargest(3).index),
            ".",
        )
    count = int((squares.cumsum() < 0.5).sum()) + 1
    if count > max(5, len(squares) // 50):
        return finding(f"{start}. The worst direction is spread out: half of it takes {count:,} cases.")
    share = (
        f" {'carries' if count == 1 else 'carry'} {squares.iloc[:count].sum():.0%} of the worst direction."
    )
    return finding(
        f"{start}. {'Case' if count == 1 else 'Cases'} ", *case_links(squares.index[:count]), share
    )


def fragility_finding(fragility: Fragility) -> Finding:
    """The result's own sentence, with the set as a link."""
    sentence = fragility.sentence.replace(fragility.term, term_title(fragility.term))
    if fragility.cases is None:
        return finding(sentence)
    start, _, rest = sentence.partition("removing ")
    count, _, end = rest.partition(" cases")
    return finding(f"{start}removing ", CaseLink(f"{count} cases", fragility.cases), end)


def weakest_terms(summary: pd.DataFrame, alpha: float, most: int = 3) -> list[str]:
    """The significant slopes that are nearest to not being so."""
    slopes = summary.drop("Intercept", errors="ignore")
    return np.abs(slopes.t[slopes.p < alpha]).nsmallest(most).index.tolist()


def group_findings(checks: Sequence[Fragility]) -> list[Finding]:
    """The most fragile of some terms, or that none was overturned."""
    return (
        [fragility_finding(min(checks, key=lambda check: len(check.cases or ()) or np.inf))] if checks else []
    )
