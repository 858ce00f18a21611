"""The incomplete cases, the complete-case fit and the filled-in values, under a study's options."""

from functools import partial

import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.errors import DataError
from diagnostics.data.formula.titles import level_title
from diagnostics.figures import missing as plots
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.measures.missing.filled import Filled
from diagnostics.measures.missing.rows import Rows
from diagnostics.questions import forest
from diagnostics.results import missingness as results
from diagnostics.results.comparison import LEVEL
from diagnostics.results.fit import Fit
from diagnostics.results.missingness import Missingness
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

FILLED = Choice("filled-column", "Column")


def run_rows(fit: Fit) -> Rows:
    return Rows.of(fit._request, fit._design)


def rows(study: Study) -> Rows:
    return study.result("Counting the missing values", run_rows)


def has_holes(study: Study) -> bool:
    """Quick enough to ask before any result is computed."""
    if study.model.incomplete.any():
        return True
    return not study.model.design.set_aside.empty and not rows(study).used.all()


def run_missingness(fit: Fit) -> Missingness:
    return fit.missingness()


def missingness(study: Study) -> Missingness:
    return study.result("Comparing the incomplete cases", run_missingness)


def information(study: Study) -> tuple[pd.Series, tuple[str, ...]]:
    return study.result("Measuring the missing information", results.information)


def auxiliary(study: Study) -> pd.DataFrame:
    return study.result("Looking for auxiliary variables", results.suggested_auxiliary)


def filled(study: Study) -> dict[str, Filled]:
    if not (found := study.result("Filling in the missing values", results.filled_in)):
        raise DataError("This fit fills in no values of the table's own columns.")
    return found


def filled_columns(study: Study) -> dict[str, str]:
    found = filled(study)
    return {name: study.titles(name) for name in sorted(found, key=lambda name: -found[name].missing.sum())}


def groups(study: Study) -> pd.DataFrame:
    """With each row's title, and whether it is unusual: significant after Bonferroni's correction."""
    table = missingness(study).groups
    named = zip(map(study.titles.column, table.index), table.level, strict=True)
    titles = [level_title(name, level) if level else name for name, level in named]
    return table.assign(title=titles, unusual=table.p < LEVEL / max(table.p.count(), 1))


def difference_plot(study: Study) -> go.Figure:
    table = groups(study)
    if table.smd.isna().all():
        raise DataError("A standardised difference needs at least two complete and two incomplete cases.")
    return plots.difference_plot(table, table.title.tolist(), table.unusual.tolist())


def comparison_plot(study: Study) -> go.Figure:
    found = missingness(study)
    if found._comparison.after.coef.isna().all():
        raise DataError(" ".join(found._comparison.notes))
    used, complete = study.model.n, int((~study.model.incomplete).sum())
    names = f"The fit ({used:,})", f"Complete cases ({complete:,})"
    return forest.figure(study, found._comparison, names, "The fit beside the complete cases'")


def filled_plot(study: Study) -> go.Figure:
    columns = filled_columns(study)
    name = FILLED.value(study, columns)
    return plots.filled_plot(filled(study)[name], study.labels, columns[name])


def figures(study: Study) -> FigureSet:
    if not has_holes(study):
        return FigureSet({})
    found = {
        "complete-case-plot": Plot("The fit beside the complete cases'", partial(comparison_plot, study)),
        "difference-plot": Plot("Incomplete against complete cases", partial(difference_plot, study)),
        "filled-distribution-plot": Plot("Observed and filled-in values", partial(filled_plot, study)),
    }
    if not study.model.incomplete.any():  # the two fits are one
        del found["complete-case-plot"]
    return FigureSet(found)
