"""The tables of the tab and of the report, as text."""

import pandas as pd

from diagnostics.core.document import Table
from diagnostics.core.phrases import number, p_value
from diagnostics.questions.missing import view
from diagnostics.questions.missing.findings import mean_text
from diagnostics.results.presentation import Presentation
from diagnostics.study.study import Study

_NONE = "–"


def _share(fraction: float) -> str:
    return _NONE if pd.isna(fraction) else "<1%" if fraction < 0.005 else f"{fraction:.0%}"


def _estimate(shown: Presentation, row: pd.Series) -> list[str]:
    if pd.isna(row.coef):
        return ["no estimate", _NONE]
    return [f"{shown.estimate(row)} ({shown.interval(row)})", p_value(row.p)]


def comparison(study: Study) -> Table:
    """With no incomplete case in the fit, the complete cases' columns would only repeat its own."""
    both, shown, fractions = (
        view.missingness(study)._comparison,
        study.presentation,
        view.information(study)[0],
    )
    fits = {"The fit": both.before} | ({"Complete cases": both.after} if study.model.incomplete.any() else {})
    rows = [
        [
            shown.title(term),
            *(cell for each in fits.values() for cell in _estimate(shown, each.loc[term])),
            _share(fractions[term]),
        ]
        for term in shown.listed(both.before).coef.dropna().index
    ]
    head = ["Term", *(cell for name in fits for cell in (name, "p")), "Missing information"]
    caption = (
        f"{shown.heading} (95% interval) and p. The missing information is the share by which the variance "
        "would fall if no value were missing."
    )
    return Table(caption, head, rows)


def groups(study: Study) -> Table:
    def mean(value: float, level: object, count: object) -> str:
        return f"{mean_text(value, level)} ({count:,})" if count else _NONE

    rows = [
        [
            str(row.title),
            mean(row.complete, row.level, row.n_complete),
            mean(row.incomplete, row.level, row.n_incomplete),
            *((_NONE, _NONE) if pd.isna(row.smd) else (f"{row.smd:.2f}".replace("-", "−"), p_value(row.p))),
        ]
        for row in view.groups(study).itertuples()
    ]
    caption = "Complete against incomplete cases: the mean or share (and the number) of the observed values."
    return Table(caption, ["Variable", "Complete", "Incomplete", "Std. difference", "p"], rows)


def pooled(study: Study, summary: pd.DataFrame) -> Table:
    shown = study.presentation
    rows = [
        [
            shown.title(str(term)),
            *_estimate(shown, row),
            number(row.se),
            number(row.df) if row.df < 1e4 else ">10,000",
        ]
        for term, row in shown.listed(summary).iterrows()
        if pd.notna(row.coef)
    ]
    head = ["Term", f"{shown.heading} (95% interval)", "p", "SE of the log" if shown.ratio else "SE", "df"]
    return Table("Multiple imputation, pooled by Rubin's rules.", head, rows)


def auxiliary_reasons(study: Study) -> dict[str, str]:
    """By suggested column, what follows its name."""
    found = {}
    for name, row in view.auxiliary(study).iterrows():
        column = study.titles.column(row.informs)
        reasons = {
            "value": f"the values of {column} (partial r = {row.r_value:.2f})",
            "missing": f"which cases lack {column} (partial r = {row.r_missing:.2f})",
        }
        predicts = " and ".join(text for kind, text in reasons.items() if row.predicts in (kind, "both"))
        found[str(name)] = (
            f"predicts {predicts}, and is known for {row.observed:.0%} of the cases that lack it."
        )
    return found
