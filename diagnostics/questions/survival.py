"""A Cox model's survival curves, with and without some cases."""

from collections.abc import Hashable
from functools import partial

import pandas as pd
import plotly.graph_objects as go

from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.survival import joined_steps, survival_plot
from diagnostics.measures.survival import settings, survival_curves, time_title
from diagnostics.questions import interest
from diagnostics.questions.curves import Line
from diagnostics.results.fit import Fit
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

BY = Choice("survival-by", "Curves by")
CURVE = ("survival",)  # in the figure's meta, where a scatterplot has the places of its two variables


def applies(study: Study) -> bool:
    return study.model.design.events is not None


def choices(study: Study) -> dict[str, str]:
    """The term of interest comes first, and then the clearest effects."""
    design, p = study.model.design, study.fit.summary().p.fillna(1).to_numpy()
    least = {term: p[list(columns)].min() for term, columns in design.term_columns.items()}
    names = sorted(design.variables, key=lambda name: (name != interest.term(study), least.get(name, 1)))
    whole = "nothing" if design.strata is None else "stratum"
    return {name: study.titles(name) for name in names} | {"-": whole}


def run_curves(fit: Fit, by: str, without: list[Hashable]) -> dict[str, pd.Series]:
    """The made-up cases are those of the full fit, so that the curves compare."""
    model = fit.without(without)._model if without else fit._model
    return survival_curves(model, settings(fit._model, by if by in fit._design.variables else None))


def _curves(study: Study, without: list[Hashable]) -> dict[str, pd.Series]:
    return study.result("Drawing the survival curves", run_curves, BY.value(study, choices(study)), without)


def line_without(study: Study, cases: list[Hashable]) -> Line:
    return joined_steps(_curves(study, cases))


def plot(study: Study) -> go.Figure:
    figure = survival_plot(_curves(study, []), time_title(study.model.design))
    figure.layout.meta = figure.layout.meta | {"curve": list(CURVE)}
    return figure


def figures(study: Study) -> FigureSet:
    return FigureSet(
        {"survival-plot": Plot("Fitted survival", partial(plot, study))} if applies(study) else {}
    )
