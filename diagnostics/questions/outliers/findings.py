"""What the forward search finds, in sentences."""

from collections.abc import Callable, Hashable

import pandas as pd
from scipy import special

from diagnostics.core.phrases import counted, distinct_numbers, inflected, named_cases, number, term_title
from diagnostics.data.formula.design import INTERCEPT
from diagnostics.data.labels import among
from diagnostics.measures.cutoffs import RESIDUAL_LEVEL
from diagnostics.measures.search.result import ForwardSearch
from diagnostics.questions.findings import Finding, Rank, case_links, finding, largest_first

_TOO_MANY = 0.001  # strict, for the residuals of one robust fit are not independent
_WORTH_SAYING = 5  # outliers that chance would give


def beyond_chance(search: ForwardSearch) -> pd.Index:
    """All the outliers if there are too many for clean data, else those too far out for it."""
    cases, n = search.cases, len(search.cases)
    df = max(int(cases.used.sum()) - int(search.coef.notna().sum()), 1)
    rate = 2 * special.stdtr(df, -search.cutoffs["t"])
    count = int(cases.outlier.sum())
    too_many = count > 0 and special.bdtrc(count - 1, n, rate) < _TOO_MANY
    far = cases.t.abs() > -special.stdtrit(df, RESIDUAL_LEVEL / (2 * n))
    return largest_first(cases.t[cases.outlier & (far | too_many)]).index


def search_summary(search: ForwardSearch) -> Finding:
    outliers = largest_first(search.cases.t[search.outliers]).index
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
