"""The tipping point, under a study's options."""

from functools import partial

import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.errors import DataError
from diagnostics.data.formula.expressions import level_name
from diagnostics.data.formula.syntax import Name, columns_in, quote
from diagnostics.data.formula.titles import level_title
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.missing import tipping_plot
from diagnostics.measures.missing.shifts import Categories
from diagnostics.questions import interest
from diagnostics.questions.missing import view
from diagnostics.results.comparison import LEVEL
from diagnostics.results.fit import Fit
from diagnostics.results.presentation import is_slope
from diagnostics.results.tipping import TippingPoint, shiftable_columns
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

TERM = Choice("tipping-term", "Estimate")
COLUMN = Choice("tipping-column", "Shift the missing")
CATEGORY = Choice("tipping-level", "Towards")
GROUP = Choice("tipping-group", "In")
_MOST_LEVELS = 6  # of a column that is offered as groups


def terms(study: Study) -> dict[str, str]:
    """First the term of interest's, and among them the significant one that is nearest to not being so."""
    p, wanted = study.fit.summary().p.dropna(), set(interest.coefficients(study))
    first = min(
        p.index, key=lambda name: (name not in wanted, p[name] >= LEVEL, abs(p[name] - LEVEL)), default=None
    )
    if first is None:
        raise DataError("No estimate has a standard error, so there is no conclusion to change.")
    return {name: study.presentation.title(name) for name in (first, *filter(is_slope, p.index))}


def columns(study: Study) -> dict[str, str]:
    """First the response and the estimate's own columns; within that, the most incomplete first."""
    found = study.result("Counting the missing values", shiftable_columns)
    if not found:
        raise DataError("The fit fills in no value that could be shifted.")
    own = _columns_of(study, TERM.value(study, terms(study)))
    first = {*own, *view.rows(study).response_columns, *study.model.design.responses}
    return {name: study.titles(name) for name in sorted(found, key=lambda name: name not in first)}


def _columns_of(study: Study, term: str) -> set[str]:
    design = study.model.design
    cell = design.cells[design.coefficient_names.index(term) % len(design.names)]
    return {name for variable in cell for name in columns_in(design.source.expressions[variable])}


def run_levels(fit: Fit, column: str) -> list[str]:
    reads = {name for node in fit._design.source.expressions.values() for name in columns_in(node)}
    categories = Categories.of(fit._design, column) if column in reads else None
    return categories.levels if categories else []


def levels(study: Study) -> dict[str, str]:
    """Of the chosen column, if it has more than two: with two, towards one is away from the other."""
    found = study.result("Counting the missing values", run_levels, COLUMN.value(study, columns(study)))
    return {level: level for level in reversed(found)} if len(found) > 2 else {}


def run_groups(fit: Fit, column: str) -> dict[str, str]:
    """A condition for each level of the model's other columns in which `column` has missing values."""
    design, rows, found = fit._design, view.run_rows(fit), {}
    if column in rows.missing and column not in rows.response_columns:
        lacking = rows.missing[column].to_numpy() & rows.used
    else:
        lacking = (
            rows.missing[[column] if column in rows.missing else list(rows.response_columns)]
            .to_numpy()
            .any(axis=1)
        )
    for name in rows.missing.columns.drop(column, errors="ignore"):
        values = design.source.evaluator({name: rows.positions}, {}, len(lacking)).variable(Name(name, name))
        if pd.Series(values).nunique() > _MOST_LEVELS:
            continue
        for level in pd.Series(values[lacking]).dropna().drop_duplicates().sort_values():
            text = level_name(level)
            mark = "'" if '"' in text else '"'
            if mark not in text:  # a formula has no way to write both marks in one text
                value = f"{mark}{text}{mark}" if isinstance(values, pd.Categorical) else text
                found[f"{quote(name)} == {value}"] = level_title(design.titles.column(name), text)
    return found


def groups(study: Study) -> dict[str, str]:
    column = COLUMN.value(study, columns(study))
    return {"": "all cases"} | study.result("Counting the missing values", run_groups, column)


def run_tipping(fit: Fit, term: str, column: str, options: dict) -> TippingPoint:
    return fit.tipping_point(term, column, **options)


def tipping(study: Study) -> TippingPoint:
    term, column = TERM.value(study, terms(study)), COLUMN.value(study, columns(study))
    offered = levels(study)
    options = {
        "where": GROUP.value(study, groups(study)),
        "level": CATEGORY.value(study, offered) if offered else None,
        "seed": study.analysis.specification.seed,
    }
    given = {name: value for name, value in options.items() if value}
    return study.result("Shifting the filled-in values", run_tipping, term, column, given)


def asked_for(study: Study) -> bool:
    """Whether the user has said which estimate matters, or has set the analysis up."""
    return bool(interest.term(study)) or any(
        study.option(each.name) for each in (TERM, COLUMN, CATEGORY, GROUP)
    )


def plot(study: Study) -> go.Figure:
    return tipping_plot(tipping(study), study.presentation)


def figures(study: Study) -> FigureSet:
    return FigureSet(
        {"tipping-plot": Plot("Tipping point", partial(plot, study))} if view.has_holes(study) else {}
    )
