"""What the searches over sets find, in sentences."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from diagnostics.core.phrases import listing
from diagnostics.questions.findings import (
    NOTABLE,
    CaseLink,
    Finding,
    Part,
    Rank,
    case_links,
    effect_in_words,
    finding,
)
from diagnostics.results.fragility import Fragility
from diagnostics.results.presentation import Presentation
from diagnostics.study.study import Study

# Clean normal tables seldom pass this: see tests/report/test_ranking.py.
_PAIR_CUTOFFS = 4  # two cases at the cut-off that pull the same way would give this many


def fragility_finding(fragility: Fragility, shown: Presentation) -> Finding:
    """The result's own sentence, with the set as a link."""
    start, count, end = fragility._sentence_parts(shown.title(fragility.term), shown)
    return finding(start, CaseLink(count, fragility.cases), end) if fragility.cases else finding(start)


def weakest_terms(slopes: pd.DataFrame, alpha: float, most: int = 3) -> list[str]:
    """The significant slope that is closest to non-significance, and any that are about as close."""
    weakest = np.abs(slopes.t[slopes.p < alpha]).nsmallest(most)
    return weakest.index[weakest <= 1.25 * weakest.min()].tolist()


def fragile_findings(
    checks: Sequence[Fragility], shown: Presentation, before: Sequence[Finding]
) -> list[Finding]:
    """The term that the fewest cases overturn, if they are few: enough cases overturn anything."""

    def told(check: Fragility) -> bool:
        size = len(check.cases or ())
        return any(check.term in each.overturned and len(each.refitted) <= size for each in before)

    few = [check for check in checks if _takes_few(check) and not told(check)]
    if not few:
        return []
    weakest = min(few, key=lambda check: len(check.cases or ()))
    return [replace(fragility_finding(weakest, shown), rank=Rank.FRAGILE)]


def _takes_few(check: Fragility) -> bool:
    units = check._units
    return 0 < check._size <= max(3, min(units // 10, 10), units // 100)


def sturdy_finding(checks: Sequence[Fragility], shown: Presentation) -> Finding:
    """For a table in which no few cases were found to matter."""
    if not checks:
        return finding("No term is significant, so there is no such conclusion to overturn.", rank=Rank.CALM)
    weakest = min(checks, key=lambda check: check._size or np.inf)
    return replace(fragility_finding(weakest, shown), rank=Rank.CALM)


def acts_together(pair: pd.Series, cutoff: float) -> bool:
    """Whether a row of `Fit.subsets` shows a large effect that the members' own distances do not."""
    return pair.verdict == "more" and pair.cook > _PAIR_CUTOFFS * cutoff


def pair_finding(study: Study, pair: pd.Series) -> Finding:
    if "clusters" in pair:
        who: list[Part] = [CaseLink(f"Clusters {listing(pair.clusters)}", pair.cases)]
    else:
        who = ["Cases ", *case_links(pair.cases)]
    start = *who, " act together, and do more than either does alone"
    effect = effect_in_words(study, pair.cases, "them")
    return effect.after(*start, rank=Rank.PAIR if effect.size >= NOTABLE else Rank.REMARK)
