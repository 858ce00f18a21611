"""The table, and what is missing from it."""

import plotly.graph_objects as go

from diagnostics.core.errors import DiagnosticsError, FormulaError
from diagnostics.data.formula.roles import Roles
from diagnostics.data.formula.terms import parse_formula
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.patterns import pattern_plot
from diagnostics.figures.theme import explained
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

SCOPE = Choice("pattern-columns", "Columns", {"model": "in the model", "all": "all"})
ROWS = Choice("data-rows", "Show", {"all": "all rows", "incomplete": "rows with missing cells"})


def dot_columns(study: Study) -> dict[str, bool]:
    given = study.analysis.specification.roles
    try:
        reserved = [study.analysis.label, *Roles.of(study.table, **given).columns]
    except DiagnosticsError:
        reserved = [study.analysis.label]
    return {name: name not in reserved for name in study.table}


def model_columns(study: Study) -> list[str]:
    """The columns that the formula reads, as far as it can be made out."""
    try:
        named = parse_formula(study.analysis.formula, dot_columns(study)).columns
    except FormulaError:
        return []
    return [name for name in named if name in study.table]


def figures(study: Study) -> FigureSet:
    def patterns() -> go.Figure:
        columns = model_columns(study) if SCOPE.value(study) == "model" else []
        context = "Each line is a set of the table's rows that lack the same columns."
        return explained(pattern_plot(study.table[columns or list(study.table)]), context)

    return FigureSet({"pattern-plot": Plot("Missing-data patterns", patterns)})
