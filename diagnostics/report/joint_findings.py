"""Findings that single deletion cannot make: of the forward search, of groups, and of local influence."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from diagnostics.data.design import INTERCEPT
from diagnostics.data.labels import among
from diagnostics.influence.comparison import Comparison
from diagnostics.influence.cutoffs import RESIDUAL_LEVEL
from diagnostics.influence.fragility import Fragility
from diagnostics.influence.local import LocalInfluence
from diagnostics.phrases import counted, distinct_numbers, inflected, named_cases, number, term_title
from diagnostics.report.findings import (
    CaseLink,
    Finding,
    Rank,
    case_links,
    effect_in_words,
    finding,
)
from diagnostics.robust.result import ForwardSearch

_TOO_MANY = 0.001  # strict, for the residuals of one robust fit are not independent
# Clean normal tables seldom pass these: see tests/report/test_ranking.py.
_PAIR_CUTOFFS = 4  # two cases at the cut-off that pull the same way would give this many
_LARGE_CURVATURE = 8
_MOST_CARRIERS = 3
_WORTH_SAYING = 5  # outliers that chance would give


def _largest_first(values: pd.Series) -> pd.Series:
    return values.abs().sort_values(ascending=False, kind="stable")


def beyond_chance(search: ForwardSearch) -> pd.Index:
    """All the outliers if there are too many for clean data, else those too far out for it."""
    cases, n = search.cases, len(search.cases)
    freedom = max(int(cases.used.sum()) - int(search.coef.notna().sum()), 1)
    rate = 2 * special.stdtr(freedom, -search.cutoffs["t"])
    count = int(cases.outlier.sum())
    too_many = count > 0 and special.bdtrc(count - 1, n, rate) < _TOO_MANY
    far = cases.t.abs() > -special.stdtrit(freedom, RESIDUAL_LEVEL / (2 * n))
    return _largest_first(cases.t[cases.outlier & (far | too_many)]).index


def search_summary(search: ForwardSearch) -> Finding:
    outliers = _largest_first(search.cases.t[search.outliers]).index
    reached = f"{search.reached:,} of {counted(len(search.searches), 'search', 'searches')} reached this fit."
    if outliers.empty:
        return finding(f"The search finds no outliers. {reached}")
    expected = len(search.cases) * 2 * special.ndtr(-search.cutoffs["t"])
    chance, clear = "", len(beyond_chance(search))
    if not clear:
        chance = f" Clean data could give that: about {number(expected, 2)} on average."
    elif expected >= _WORTH_SAYING:
        chance = f" Clean data would give about {expected:,.0f}"
        chance += f", but seldom any as far out as the first {clear:,}." if clear < len(outliers) else "."
    return finding(
        f"The search finds {counted(len(outliers), 'outlier')}: ",
        *case_links(outliers),
        f".{chance} {reached}",
    )


def search_findings(
    search: ForwardSearch,
    influence: pd.DataFrame,
    se: pd.Series,
    without: Callable[[list[Hashable]], pd.Series],
) -> list[Finding]:
    """What the search sees that single deletion misses. `without` gives the coefficients of a refit."""
    suspects, flagged = beyond_chance(search), influence.index[influence.flagged]
    missed, shared = suspects[~among(suspects, flagged)], flagged[among(flagged, search.outliers)]
    if missed.empty:
        return []
    # The effect of the outliers that deletion flags too is not news.
    usual = without(list(shared)) if len(shared) else search.coefficients.ordinary
    moved = ((search.coef - usual) / se).abs().drop(INTERCEPT, errors="ignore").dropna()
    effect = ""
    if len(moved) and moved.max() > 1:
        term = moved.idxmax()
        ordinary, robust = distinct_numbers(usual[term], search.coef[term])
        known = named_cases(shared) if len(shared) <= 3 else f"the {len(shared):,} that are flagged"
        end = f" by deleting only {known}" if len(shared) else ""
        effect = f" The robust {term_title(term)} coefficient is {robust}, against {ordinary}{end}."
    rival = " A rival fit with other outliers is nearly as good." if search.rival else ""
    # The search's own list may be longer, by cases that chance could explain.
    count = counted(len(missed), "clear outlier" if len(suspects) < len(search.outliers) else "outlier")
    start, rank = f"The forward search finds {count} that single deletion misses: ", Rank.HIDDEN_EFFECT
    found = [finding(start, *case_links(missed), f".{effect}{rival}", rank=rank if effect else Rank.HIDDEN)]
    if effect and len(flagged) and shared.empty:
        one = len(flagged) == 1
        end = f" instead, but {'it agrees' if one else 'they agree'} with the robust fit."
        start = f"Single deletion flags {inflected(len(flagged), 'case')} "
        found.append(finding(start, *case_links(flagged), end, rank=rank))
    return found


def _carriers(local: LocalInfluence) -> pd.Series:
    """The fewest cases that carry half of the worst direction, and their shares of it."""
    squares = _largest_first(pd.DataFrame(local.direction).pow(2).sum(axis=1))
    return squares.iloc[: int((squares.cumsum() < 0.5).sum()) + 1]


def _standing_out(found: Sequence[Finding]) -> set[Hashable]:
    return {case for each in found if each.rank < Rank.CALM for case in each.cases}


def local_findings(local: LocalInfluence, before: Sequence[Finding]) -> list[Finding]:
    """The few cases whose weights the fit is sensitive to, if there are such."""
    shares = _carriers(local)
    if local.multiplicity > 1 or len(shares) > _MOST_CARRIERS or local.curvature < _LARGE_CURVATURE:
        return []
    known = set(shares.index) <= _standing_out(before)
    return [
        finding(
            f"Local influence {'also ' * known}points to {inflected(len(shares), 'case')} ",
            *case_links(shares.index),
            f", with {shares.sum():.0%} of the change of weights that moves the fit fastest.",
            rank=Rank.REMARK if known else Rank.SENSITIVE,
        )
    ]


def local_summary(local: LocalInfluence) -> Finding:
    """The cases that carry the worst direction."""
    start = f"The largest curvature is {number(local.curvature)}"
    if local.multiplicity > 1:
        return finding(
            f"{start}, shared by {local.multiplicity} directions, so read each case's own curvature. "
            "It is largest for ",
            *case_links(local.total.nlargest(3).index),
            ".",
        )
    squares = _carriers(local)
    count = len(squares)
    if count > max(5, len(local.total) // 50):
        return finding(f"{start}. The worst direction is spread out: half of it takes {count:,} cases.")
    share = f" {'carries' if count == 1 else 'carry'} {squares.sum():.0%} of the worst direction."
    return finding(f"{start}. {inflected(count, 'Case')} ", *case_links(squares.index), share)


def fragility_finding(fragility: Fragility) -> Finding:
    """The result's own sentence, with the set as a link."""
    sentence = fragility.sentence.replace(fragility.term, term_title(fragility.term))
    if fragility.cases is None:
        return finding(sentence)
    start, _, rest = sentence.partition("removing ")
    count, _, end = rest.partition(" cases")
    return finding(f"{start}removing ", CaseLink(f"{count} cases", fragility.cases), end)


def weakest_terms(summary: pd.DataFrame, alpha: float, most: int = 3) -> list[str]:
    """The significant slope that is nearest to not being so, and any that are about as near."""
    slopes = summary.drop(INTERCEPT, errors="ignore")
    weakest = np.abs(slopes.t[slopes.p < alpha]).nsmallest(most)
    return weakest.index[weakest <= 1.25 * weakest.min()].tolist()


def fragile_findings(checks: Sequence[Fragility], n: int, before: Sequence[Finding]) -> list[Finding]:
    """The term that the fewest cases overturn, if they are few: enough cases overturn anything."""

    def told(check: Fragility) -> bool:
        size = len(check.cases or ())
        return any(check.term in each.overturned and len(each.refitted) <= size for each in before)

    most = max(3, min(n // 10, 10), n // 100)
    few = [check for check in checks if 0 < len(check.cases or ()) <= most and not told(check)]
    if not few:
        return []
    weakest = min(few, key=lambda check: len(check.cases or ()))
    cases = weakest.cases or ()
    start = " That is case " if len(cases) == 1 else " They are "
    return [finding(*fragility_finding(weakest).parts, start, *case_links(cases), ".", rank=Rank.FRAGILE)]


def acts_together(pair: pd.Series, cutoff: float) -> bool:
    """Whether a row of `Fit.subsets` shows a large effect that the members' own distances do not."""
    return pair.verdict == "more" and pair.cook > _PAIR_CUTOFFS * cutoff


def pair_finding(pair: pd.Series, comparison: Comparison) -> Finding:
    sizes = f"{number(pair.cook)} where their own add up to {number(pair.cook_sum)}"
    start = "Cases ", *case_links(pair.cases), f" act together, with a Cook's distance of {sizes}"
    return effect_in_words(comparison, pair.cases, "them").after(*start, rank=Rank.PAIR)
