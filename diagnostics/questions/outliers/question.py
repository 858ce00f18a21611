"""The forward search: its findings, and its part of a report."""

from collections.abc import Hashable, Iterator

import pandas as pd

from diagnostics.core.document import MOST_ROWS, Block, Paragraph, small_print
from diagnostics.core.errors import DiagnosticsError
from diagnostics.core.notes import citing
from diagnostics.core.phrases import counted, listing, number
from diagnostics.core.references import ATKINSON_CHENG
from diagnostics.questions import selection
from diagnostics.questions.findings import (
    Finding,
)
from diagnostics.questions.influence import deletion
from diagnostics.questions.outliers import view
from diagnostics.questions.outliers.findings import beyond_chance, search_findings
from diagnostics.questions.question import Question
from diagnostics.questions.script import call
from diagnostics.study.options import options_in
from diagnostics.study.record import Record
from diagnostics.study.study import Study


def _findings(study: Study, _: list[Finding]) -> list[Finding]:
    def without(cases: list[Hashable]) -> pd.Series:
        try:
            return selection.refit(study, cases).after.coef
        except DiagnosticsError:
            return pd.Series(dtype=float)  # then no effect is claimed

    search, influence = view.best_search(study), deletion.diagnosis(study).influence
    return search_findings(search, influence, study.fit.summary().se, without)


def _section(record: Record) -> list[Block]:
    """All that the forward search marks, and its caveats."""
    blocks: list[Block] = []
    for run in record.runs(view.run_search):
        search, fit = run.result, record.fit
        marked = [f"{case} ({number(search.cases.t[case])})" for case in search.outliers]
        listed = f"The forward search's outliers, with their robust residuals: {listing(marked, MOST_ROWS)}."
        chance = "" if len(beyond_chance(search)) else " Clean data could give as many."
        blocks.append(Paragraph(listed + chance if marked else "The forward search finds no outliers."))
        blocks += small_print([note for note in search.notes if note not in fit.notes])
    return blocks


def _methods(record: Record) -> Iterator[str]:
    for run in record.runs(view.run_search):
        search, options = run.result, run.result.options
        yield citing(
            "Outliers that mask each other were sought by least trimmed squares in a forward search "
            f"({{}}), from {counted(options['searches'], 'random start')} and covering "
            f"{search.covered:,} cases, followed by one reweighting; a robust residual beyond "
            f"±{options['cutoff']:g} marked an outlier.",
            ATKINSON_CHENG,
        )
        if len(record.fit.incomplete):
            holes = "EM" if options["imputation"] == "em" else f"{options['m']} imputations"
            judged = (
                "by its residual given the observed predictors, not by the published criterion"
                if options["criterion"] == "likelihood"
                else "by the published criterion"
            )
            yield f"Each step handled missing values by {holes}, and judged an incomplete case {judged}."
        if search.rival:
            shown = "rival" if view.shown_search(record) is not search else "best"
            yield f"A rival fit with other outliers was nearly as good; any figures show the {shown} one."
    for run in record.runs(view.run_imputation):
        options = run.arguments[0]
        kind = "proper imputations" if options["method"] == "proper" else "imputations from one estimate"
        yield citing(
            f"Influence was also measured on the estimate pooled by Rubin's rules over {options['m']} {kind} "
            "({}).",
            ATKINSON_CHENG,
        )


def _script(record: Record) -> Iterator[str]:
    for run in record.runs(view.run_search):
        yield call("search = fit.forward_search", **run.arguments[0])
        yield "print(search)"
    for run in record.runs(view.run_imputation):
        yield call("print(fit.impute", **run.arguments[0], end=f").influence({run.arguments[1]!r}))")


QUESTION = Question(
    name="outliers",
    title="Hidden outliers",
    topic="hidden outliers",
    check="the forward search",
    options=options_in(view),
    figures=view.figures,
    findings=_findings,
    section=_section,
    methods=_methods,
    script=_script,
)
