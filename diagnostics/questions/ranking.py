"""The findings of every question, as one list with the most important first."""

from collections.abc import Sequence

from diagnostics.questions.findings import Finding, Rank


def ranked(found: Sequence[Finding]) -> list[Finding]:
    """One that only names some cases is left out if a weightier one has named them."""
    kept: list[Finding] = []
    for each in sorted(found, key=lambda each: each.rank):
        named = {case for above in kept if above.rank < Rank.CALM for case in above.cases}
        if not (each.only_names and each.cases <= named):
            kept.append(each)
    return kept
