"""What the searches over sets find, in sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from diagnostics.core.phrases import number, term_title
from diagnostics.data.formula.design import INTERCEPT
from diagnostics.questions.findings import CaseLink, Finding, Rank, case_links, effect_in_words, finding
from diagnostics.results.fragility import Fragility
from diagnostics.study.study import Study

# Clean normal tables seldom pass this: see tests/report/test_ranking.py.
_PAIR_CUTOFFS = 4  # two cases at the cut-off that pull the same way would give this many


def fragility_finding(fragility: Fragility) -> Finding:
    """The result's own sentence, with the set as a link."""
    start, count, end = fragility._sentence_parts(term_title(fragility.term))
    return finding(start, CaseLink(count, fragility.cases), end) if fragility.cases else finding(start)


def weakest_terms(summary: pd.DataFrame, alpha: float, most: int = 3) -> list[str]:
    """The significant slope that is closest to non-significance, and any that are about as close."""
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


def pair_finding(study: Study, pair: pd.Series) -> Finding:
    sizes = f"{number(pair.cook)} where their own add up to {number(pair.cook_sum)}"
    start = "Cases ", *case_links(pair.cases), f" act together, with a Cook's distance of {sizes}"
    return effect_in_words(study, pair.cases, "them").after(*start, rank=Rank.PAIR)
