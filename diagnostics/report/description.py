"""What was fitted, to which cases, and what was left out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from diagnostics.phrases import counted, named_cases, term_title

if TYPE_CHECKING:
    from diagnostics.fitting import Fit


def describe(fit: Fit) -> str:
    """One line: the method, the cases used, how many are incomplete, how many are set aside and why."""
    used, incomplete = counted(len(fit.cases), "case"), len(fit.incomplete)
    if (responses := len(fit._design.responses)) > 1:
        used = f"{responses} responses of {used}"
    model, wording = fit._model, fit._model.wording
    if model.design.clusters is not None:
        used += f" in {counted(len(model.design.cluster_labels), 'cluster')}"
    line = f"{wording.method} on {used}, " + (
        f"{incomplete:,} of them incomplete" if incomplete else "none incomplete"
    )
    if wording.imputations:
        line += f" and kept by {wording.imputations:,} imputations, held fixed in deletion"
    reasons = fit.set_aside.value_counts(sort=False)
    if reasons.empty:
        return f"{line}; none set aside."
    causes = [f"{reason}: {count:,}" if len(reasons) > 1 else reason for reason, count in reasons.items()]
    return f"{line}; {reasons.sum():,} set aside ({'; '.join(causes)})."


def reference_notes(fit: Fit) -> list[str]:
    return [f"{term_title(name)} is compared with {level}." for name, level in fit._design.references.items()]


def set_aside_sentences(set_aside: pd.Series) -> list[str]:
    groups = set_aside.groupby(set_aside, sort=False)
    return [f"Set aside ({reason}): {named_cases(cases.index)}." for reason, cases in groups]
