"""The findings of every check, as one list with the most important first."""

from collections.abc import Sequence

from diagnostics.core.phrases import listing
from diagnostics.questions.findings import Finding, Rank, finding


def ranked(found: Sequence[Finding], checks: Sequence[str]) -> list[Finding]:
    """`checks` names those that were run, so that "no case stands out" claims no more than was looked at."""
    order = sorted(found, key=lambda each: each.rank)
    rest: list[Finding] = []
    for each in order:
        named = {case for above in rest if above.rank < Rank.CALM for case in above.cases}
        if each.rank != Rank.CALM and not (each.only_names and each.cases <= named):
            rest.append(each)
    if order[0].rank != Rank.CALM:
        return rest
    return [finding(f"No case stands out in {listing(checks, conjunction='or')}.", rank=Rank.CALM), *rest]
