"""The table, and what is missing from it."""

import plotly.graph_objects as go

from diagnostics.data.formula import parse_formula
from diagnostics.data.roles import ROLES, Roles
from diagnostics.errors import DiagnosticsError, FormulaError
from diagnostics.figures.patterns import pattern_plot
from diagnostics.figures.theme import explained
from diagnostics.study import Study
from diagnostics.views.figure_set import FigureSet, Plot
from diagnostics.views.options import Choice

SCOPE = Choice("pattern-columns", "Columns", {"model": "in the model", "all": "all"})
ROWS = Choice("data-rows", "Show", {"all": "all rows", "incomplete": "rows with missing cells"})


def dot_columns(study: Study) -> dict[str, bool]:
    given = {role: value for role, value in study.analysis.variant.arguments.items() if role in ROLES}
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
