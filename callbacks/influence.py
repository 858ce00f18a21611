"""The Influence tab."""

from typing import Any

import numpy as np
import pandas as pd

from callbacks import clusters, deletion, target
from callbacks.deletion import Diagnosis
from callbacks.grids import RowRequest
from callbacks.options import Choice
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.errors import DiagnosticsError
from diagnostics.figures import scatter
from diagnostics.figures.influence import index_plot, leverage_plot
from diagnostics.figures.scatter import Variable
from diagnostics.fitting import Fit
from diagnostics.influence.comparison import Comparison, compare
from diagnostics.phrases import number, term_title
from layouts import influence
from layouts.explanations import explanations
from layouts.variant import STANDARD_ERRORS

MEASURE = Choice("measure", "Measure")
ACROSS, UP = Choice("pair-x", "Across"), Choice("pair-y", "Up")
_MOST_SCATTERPLOTS = 12
_WIDE = 660  # pixels of a full-width plot on a laptop


def render_controls(session: Session) -> Any:
    methods = {**(deletion.METHOD.choices or {}), "one-step": session.fit._model.wording.step}
    options = (deletion.COOK_CUTOFF, deletion.RESIDUAL_CUTOFF, deletion.SCALE)
    return influence.toolbar(
        [deletion.METHOD.control(session, methods), *(o.control(session) for o in options)]
    )


def render_distances(session: Session) -> Any:
    found, one_step = deletion.diagnosis(session), deletion.one_step_diagnosis(session)
    table, limits = found.influence, found.cutoffs
    if table.cook.isna().all():
        raise DiagnosticsError(table.note.iloc[0])
    imputed, model = "cook_sd" in table, session.fit._model
    shared: dict[str, Any] = {"exactness": deletion.exactness(table), "notes": table.note}
    cook = index_plot(
        found.cases,
        table.cook,
        influence.MEASURES["cook"],
        one_step=one_step.influence.cook if one_step and not imputed else None,
        spread=(table.cook_min, table.cook_max) if imputed else None,
        rules=[(limits.cook, f"cut-off {number(limits.cook)}, {limits.cook_name}")],
        scale=deletion.SCALE.value(session),
        width=_WIDE,
        **shared,
    )
    titles = {name: title for name, title in _measures(table).items() if name != "cook"}
    titles |= {f"dfbetas:{term}": f"DFBETAS, {term_title(term)}" for term in found.dfbetas}
    measure = MEASURE.value(session, titles)
    stepped = _measure(one_step, measure) if one_step else None
    values = _measure(found, measure)
    other = index_plot(
        found.cases,
        values,
        titles[measure],
        one_step=None if stepped is None or stepped.equals(values) else stepped,
        **shared,
    )
    residuals = leverage_plot(found.cases, table, limits)
    return influence.distances(
        cook,
        other,
        measure.partition(":")[0],
        MEASURE.control(session, titles),
        residuals,
        explanations(model.wording, model.plain),
    )


def _measures(table: pd.DataFrame) -> dict[str, str]:
    return {name: title for name, title in influence.MEASURES.items() if name in table}


def _on_target(session: Session) -> tuple[dict[str, pd.Series], dict[str, str]]:
    """The case table's columns for the chosen terms or contrast, and their titles."""
    try:
        if (on := target.chosen(session)) is None:
            return {}, {}
        table = target.measured(session, on)
    except DiagnosticsError:
        return {}, {}  # the panel of the contrast says why
    titles = {name: title for name, title in on.measures.items() if table[name].notna().any()}
    return {name: table[name] for name in titles}, titles


def _measure(found: Diagnosis, name: str) -> pd.Series:
    if name in found.influence:
        return found.influence[name]
    return found.dfbetas[name.removeprefix("dfbetas:")]


def render_scatterplots(session: Session) -> Any:
    cases, fit = deletion.diagnosis(session).cases, session.fit
    pairs = [(x, y) for y in scatter.response_variables(fit) for x in scatter.predictor_variables(fit)]
    figures = [scatter.scatter_plot(cases, x, y) for x, y in pairs[:_MOST_SCATTERPLOTS]]
    return influence.scatterplots(figures, len(pairs))


def render_pair(session: Session) -> Any:
    cases, fit = deletion.diagnosis(session).cases, session.fit
    responses, predictors = scatter.response_variables(fit), scatter.predictor_variables(fit)
    derived = scatter.fit_variables(fit)
    variables = {variable.name: variable for variable in [*predictors, *responses, *derived]}
    columns = [
        name
        for name, column in session.table.items()
        if column.dtype.kind in "if" or (column.dtype.kind != "M" and column.nunique() <= scatter.MOST_LEVELS)
    ]
    names = list(dict.fromkeys([*variables, *columns]))
    first, second = names[:2] if len(predictors) > 1 else [variable.name for variable in derived[:2]]

    def picked(option: Choice, default: str) -> tuple[Variable, Any]:
        choices = {name: name for name in [default, *names]}
        name = option.value(session, choices)
        variable = variables.get(name) or Variable.of_column(name, session.table[name].iloc[cases.rows])
        return variable, option.control(session, choices)

    (across, across_menu), (up, up_menu) = picked(ACROSS, first), picked(UP, second)
    return influence.pair(scatter.scatter_plot(cases, across, up, _WIDE), [up_menu, across_menu])


def _against_complete_cases(fit: Fit) -> tuple[Comparison, int] | str:
    try:
        complete = fit.complete_cases()
    except DiagnosticsError as error:
        return str(error)
    return compare(fit, complete), len(complete.cases)


def render_tables(session: Session) -> Any:
    fit, found = session.fit, deletion.diagnosis(session)
    complete = (
        session.result("Fitting the complete cases", _against_complete_cases) if len(fit.incomplete) else None
    )
    version = f"{session.fit_key}{deletion.settings(session)}{target.chosen(session)}"
    model, (first, *others) = fit._model, _measures(found.influence).items()
    measures = dict([first, *_on_target(session)[1].items(), *others])
    return [
        influence.coefficients(
            fit.summary(),
            len(fit.cases),
            complete,
            _coefficient_notes(fit, session.analysis.se),
            explanations(model.wording, model.plain)["coefficients"],
        ),
        influence.case_table(measures, list(map(term_title, found.dfbetas)), version),
    ]


def _coefficient_notes(fit: Fit, se: str) -> list[str]:
    model, wording = fit._model, fit._model.wording
    notes = [
        f"{term_title(factor)} is compared with {level}." for factor, level in fit._design.references.items()
    ]
    if model.plain:
        return [f"Standard errors with all cases: {STANDARD_ERRORS[se]}."] * bool(len(fit.incomplete)) + notes
    estimates = {
        "Working correlation": fit.correlation,
        "Dispersion": fit.dispersion * (not model.dispersion_known),
    }
    notes += [f"{name}: {number(value)}." for name, value in estimates.items() if value]
    return [note for note in (wording.scale, wording.errors, wording.tests, *notes) if note]


def case_rows(session: Session, request: RowRequest) -> tuple[list[dict[str, Any]], int]:
    fit, found = session.fit, deletion.diagnosis(session)
    table, dfbetas = (fit._with_weightless(frame, "case") for frame in (found.influence, found.dfbetas))
    numbers = {name: table[name] for name in _measures(table)} | _on_target(session)[0]
    numbers |= {f"d{j}": dfbetas.iloc[:, j] for j in range(dfbetas.shape[1])}
    words = {"label": table.index, "method": table.method, "note": table.note}
    picked = request.pick(numbers | words, np.arange(len(table)))
    texts = {name: [number(value) for value in values.iloc[picked]] for name, values in numbers.items()}
    texts |= {name: [str(word) for word in np.asarray(values.take(picked))] for name, values in words.items()}
    labels = table.index[picked]
    marks = {
        "row": session.rows_of(labels),
        "flagged": table.flagged.to_numpy()[picked],
        "incomplete": labels.isin(fit.incomplete),
        "weightless": ~labels.isin(fit.cases),
    }
    return pd.DataFrame(texts | marks).to_dict("records"), len(table)


PANELS = (
    Panel("influence-controls", render_controls, quiet=True),
    *target.PANELS,
    clusters.PANEL,
    Panel("influence-distances", render_distances),
    Panel("influence-scatterplots", render_scatterplots, quiet=True),
    Panel("influence-pair", render_pair, quiet=True),
    Panel("influence-tables", render_tables, quiet=True),
)
GRIDS = {influence.CASE_GRID: case_rows}
