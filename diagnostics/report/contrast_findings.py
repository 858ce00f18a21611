"""What deletion does to a chosen function of the coefficients, in a sentence."""

import pandas as pd

from diagnostics.phrases import distinct_numbers, number
from diagnostics.report.findings import Finding, Part, case_link, case_links, finding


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
