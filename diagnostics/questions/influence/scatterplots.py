"""Each response against each predictor, with the fit; and any other pair of variables."""

from functools import partial
from itertools import product

import plotly.graph_objects as go

from diagnostics.figures import scatter, variables
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.scatter import Variable
from diagnostics.figures.theme import HALF, WIDE
from diagnostics.questions import curves
from diagnostics.questions.influence import deletion
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

ACROSS, UP = Choice("pair-x", "Across"), Choice("pair-y", "Up")
MOST_DRAWN = 12


def pairs(study: Study) -> list[tuple[int, int]]:
    """The place of a response, and that of one of the design's variables."""
    return list(product(range(study.model.response_count), range(len(study.model.design.variables))))


def _with_the_fit(
    study: Study, pair: tuple[int, int], across: Variable, up: Variable, width: int
) -> go.Figure:
    line = curves.line(study, *pair, study.fit.summary().coef)
    caption = curves.caption(study) if line else ""
    figure = scatter.scatter_plot(deletion.diagnosis(study).cases, across, up, width, caption, line)
    if line:  # by this the page and the exports add the fit without the selection
        figure.layout.meta = figure.layout.meta | {"curve": list(pair)}
    return figure


def _against_residuals(study: Study, across: Variable) -> go.Figure:
    """A time that may be censored says little by itself."""
    found = deletion.diagnosis(study)
    up = Variable("Deviance residual", found.influence.deviance.to_numpy())
    caption = "Above 0, the event came sooner than the model expects; below, later or not at all."
    return scatter.scatter_plot(found.cases, across, up, HALF, caption)


def figures(study: Study) -> FigureSet:
    responses, predictors = variables.responses(study.fit), variables.predictors(study.fit)
    if study.model.design.events is not None:
        return FigureSet(
            {
                f"scatter-{place}": Plot(
                    f"Deviance residual against {each.name}", partial(_against_residuals, study, each)
                )
                for place, each in enumerate(predictors[:MOST_DRAWN])
            }
        )
    return FigureSet(
        {
            f"scatter-{place}": Plot(
                f"{responses[i].name} against {predictors[j].name}",
                partial(_with_the_fit, study, (i, j), predictors[j], responses[i], HALF),
            )
            for place, (i, j) in enumerate(pairs(study)[:MOST_DRAWN])
        }
    )


def any_pair(study: Study) -> tuple[go.Figure, dict[Choice, dict[str, str]]]:
    """The plot of the two variables chosen, and what each axis offers."""
    cases, fit = deletion.diagnosis(study).cases, study.fit
    responses, predictors = variables.responses(fit), variables.predictors(fit)
    derived = variables.fitted_and_residuals(fit)
    known = {variable.key: variable for variable in [*predictors, *responses, *derived]}
    titles = {key: variable.name for key, variable in known.items()} | {
        name: study.titles.column(name)
        for name, column in study.table.items()
        if name not in known
        and (
            column.dtype.kind in "if"
            or (column.dtype.kind != "M" and column.nunique() <= scatter.MOST_LEVELS)
        )
    }
    first, second = (variable.key for variable in (predictors if len(predictors) > 1 else derived)[:2])
    menus = {option: {usual: titles[usual]} | titles for option, usual in ((UP, second), (ACROSS, first))}
    x, y = (option.value(study, menus[option]) for option in (ACROSS, UP))
    across, up = (
        known.get(key) or Variable.of_column(titles[key], study.table[key].iloc[cases.rows]) for key in (x, y)
    )
    for i, j in pairs(study):
        if up is responses[i] and across is predictors[j]:
            return _with_the_fit(study, (i, j), across, up, WIDE), menus
    return scatter.scatter_plot(cases, across, up, WIDE), menus
