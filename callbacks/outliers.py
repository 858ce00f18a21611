"""The Hidden outliers tab."""

from dataclasses import replace
from typing import Any

import pandas as pd
from dash import ClientsideFunction, Dash, Input

from callbacks import deletion
from callbacks.actions import download
from callbacks.options import Choice, Quantity
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.figures import scatter
from diagnostics.figures import search as figures
from diagnostics.figures.cases import Cases
from diagnostics.figures.influence import index_plot
from diagnostics.fitting import Fit
from diagnostics.models.imputation import Imputation
from diagnostics.phrases import term_title
from diagnostics.report.joint_findings import search_summary
from diagnostics.report.tables import to_csv
from diagnostics.robust.result import ForwardSearch
from layouts import outliers

COVERAGE = Quantity("coverage", "Coverage, %", "75", least=49, most=100, whole=True)
CRITERION = Choice("criterion", "Criterion", {"likelihood": "likelihood", "published": "published"})
IMPUTATION = Choice("search-imputation", "Holes", {"em": "EM", "mi": "imputation"})
SEARCHES = Quantity("searches", "Searches", "100", most=5000, whole=True)
CUTOFF = Quantity("search-cutoff", "Cut-off", "2.5")
SEED = Quantity("seed", "Seed", "0", least=-1, most=2**32, whole=True)
WHICH = Choice("search-fit", "Show", {"best": "the best fit", "rival": "the rival fit"})
STEP = Quantity("search-step", "Step", "", least=-1, whole=True)
FILLED = Choice("filled-term", "Column")
DRAWS = Quantity("imputations", "Tables", "20", least=1, most=200, whole=True)
DRAW_METHOD = Choice("imputation-method", "Method", {"proper": "proper", "published": "published"})
_MOST_SCATTERPLOTS = 6


def best_search(session: Session) -> ForwardSearch:
    return session.result(
        "Searching for hidden outliers",
        _search,
        (COVERAGE.value(session) or 75) / 100,
        SEARCHES.value(session) or 100,
        CRITERION.value(session),
        IMPUTATION.value(session),
        SEED.value(session) or 0,
        CUTOFF.value(session) or 2.5,
    )


def _search(
    fit: Fit, coverage: float, searches: int, criterion: str, imputation: str, seed: int, cutoff: float
) -> ForwardSearch:
    return fit.forward_search(coverage, searches, criterion, imputation, seed, cutoff=cutoff)


def _shown(session: Session) -> tuple[ForwardSearch, Cases]:
    search = best_search(session)
    if search.rival and WHICH.value(session) == "rival":
        search = search.rival
    return search, Cases.of(session.fit, search.cases.outlier, search.cases.t.abs(), leaders=0)


def _subset_size(search: ForwardSearch, step: int | None) -> int | None:
    """The slider runs over the steps of the search, and one further: the final fit, None."""
    sizes = search.residual_path.columns
    return int(sizes[step]) if step is not None and step < len(sizes) else None


def render_controls(session: Session) -> Any:
    return outliers.toolbar(
        [o.control(session) for o in (COVERAGE, CRITERION, IMPUTATION, SEARCHES, CUTOFF, SEED)]
    )


def render_summary(session: Session) -> Any:
    search, _ = _shown(session)
    switch = WHICH.control(session) if best_search(session).rival else None
    return outliers.summary(search_summary(search), search.notes, switch, session.rows_of)


def render_stalactite(session: Session) -> Any:
    search, cases = _shown(session)
    return outliers.stalactite(
        figures.stalactite_plot(cases, search, _subset_size(search, STEP.value(session)))
    )


def render_slider(session: Session) -> Any:
    # Read past the session: a redraw at each step would pull the handle from under the pointer.
    step = STEP.parse(dict(session.analysis.options).get(STEP.name))
    return outliers.slider(_shown(session)[0].residual_path.columns.tolist(), step)


def render_distances(session: Session) -> Any:
    search, cases = _shown(session)
    return outliers.distances(figures.distance_plot(cases, search, _subset_size(search, STEP.value(session))))


def render_paths(session: Session) -> Any:
    search, cases = _shown(session)
    fit, filled = session.fit, None
    if len(search.filled_cells):
        cells = search.filled_cells
        bent = (cells.robust - cells.ordinary).abs().groupby("term").max() / fit.filled.std()
        terms = {term: term_title(term) for term in bent.dropna().sort_values(ascending=False).index}
        filled = (
            figures.filled_plot(cases, search, FILLED.value(session, terms)),
            FILLED.control(session, terms),
        )
    paths = figures.residual_paths(cases, search), figures.coefficient_paths(search, fit.se)
    return outliers.paths(*paths, search.coefficients, fit.se, filled)


def render_scatterplots(session: Session) -> Any:
    search, cases = _shown(session)
    (response,), predictors = (
        scatter.response_variables(session.fit),
        scatter.predictor_variables(session.fit),
    )
    robust = {term_title(term): values.to_numpy() for term, values in search.filled.items()}
    shown = [
        replace(variable, values=robust[variable.name], sd=None) if variable.sd is not None else variable
        for variable in predictors[:_MOST_SCATTERPLOTS]
    ]
    return outliers.scatterplots(
        [scatter.scatter_plot(cases, variable, response) for variable in shown], len(predictors)
    )


def _impute(fit: Fit, m: int, method: str, seed: int, deleting: str) -> tuple[Imputation, pd.DataFrame]:
    imputation = fit.impute(m, method, seed)
    return imputation, imputation.influence(deleting)


def _imputation(session: Session) -> tuple[Imputation, pd.DataFrame]:
    options = DRAWS.value(session) or 20, DRAW_METHOD.value(session), SEED.value(session) or 0
    return session.result("Drawing the completed tables", _impute, *options, deletion.METHOD.value(session))


def render_imputation_controls(session: Session) -> Any:
    if not len(session.fit.incomplete):
        return None
    return outliers.imputation_heading([DRAWS.control(session), DRAW_METHOD.control(session)])


def render_imputation(session: Session) -> Any:
    fit = session.fit
    if not len(fit.incomplete):
        return None
    imputation, influence = _imputation(session)
    cases = Cases.of(fit, influence.flagged, influence.cook)
    figure = index_plot(
        cases, influence.cook, "Cook's distance, pooled", notes=influence.note, scale="sqrt", width=660
    )
    notes = [note for note in imputation.notes if note not in fit.notes]
    return outliers.imputation(imputation.summary(), notes, figure)


@download("completed-tables")
def completed_tables(session: Session) -> tuple[bytes, str]:
    return to_csv(_imputation(session)[0].stacked), "csv"


def register(app: Dash) -> None:
    app.clientside_callback(
        ClientsideFunction("stalactite", "slide"),
        Input(STEP.name, "value"),
        Input(STEP.name, "id"),
        prevent_initial_call=True,
    )


PANELS = (
    Panel("outliers-controls", render_controls, quiet=True),
    Panel("outliers-summary", render_summary),
    Panel("outliers-stalactite", render_stalactite, quiet=True),
    Panel("outliers-slider", render_slider, quiet=True),
    Panel("outliers-distances", render_distances, quiet=True),
    Panel("outliers-paths", render_paths, quiet=True),
    Panel("outliers-scatterplots", render_scatterplots, quiet=True),
    Panel("imputation-controls", render_imputation_controls, quiet=True),
    Panel("imputation", render_imputation),
)
