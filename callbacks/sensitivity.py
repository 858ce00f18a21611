"""The Sensitivity tab."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from callbacks import deletion
from callbacks.options import Choice, Quantity
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.errors import OptionError
from diagnostics.figures.cases import Cases
from diagnostics.figures.influence import index_plot
from diagnostics.figures.local import cell_map, displacement_plot
from diagnostics.figures.scatter import Variable, scatter_plot
from diagnostics.fitting import Fit
from diagnostics.influence.local import LocalInfluence
from diagnostics.phrases import term_title
from diagnostics.report.joint_findings import local_summary
from layouts import sensitivity

SCHEME = Choice(
    "scheme",
    "Nudge",
    {"weights": "case weights", "predictors": "predictor values", "response": "response values"},
)
VARIABLES = Choice("nudged", "Of")
SCALE = Choice("nudge-scale", "In units of")
PARAMETERS = Choice("parameters", "Effect on")
ERRORS = Choice("errors", "Errors", {"normal": "normal", "t": "t", "power-exponential": "power exponential"})
FREEDOM = Quantity("error-df", "df", "4")
SHAPE = Quantity("error-shape", "Shape", "0.5")
CASES = Choice("local-cases", "Cases", {"all": "all", "complete": "complete only"})
_SCALES = {"sd": "SD", "conditional": "SD given the rest", "none": "the variable"}


@dataclass(frozen=True)
class _Found:
    local: LocalInfluence
    cases: Cases
    cook: pd.Series


def _choices(session: Session) -> dict[Choice, dict[str, str]]:
    """The menus that depend on the model and the scheme."""
    design, scheme = session.fit._design, SCHEME.value(session)
    terms = {f"term:{term}": term_title(term) for term in design.term_columns}
    menus = {PARAMETERS: {"all": "all parameters", "coefficients": "the coefficients", **terms}}
    if scheme == "predictors":
        menus |= {VARIABLES: {"": "all", **terms}, SCALE: _SCALES}
    elif scheme == "response":
        # Only on this scale does the largest cell tell which of a case's responses is out of line.
        responses = {f"term:{name}": term_title(name) for name in design.responses}
        menus |= {VARIABLES: {"": "all", **responses}, SCALE: {"conditional": ""} | _SCALES}
    return menus


def render_controls(session: Session) -> Any:
    errors, menus = ERRORS.value(session), _choices(session)
    shown = [SCHEME.control(session)]
    shown += [
        option.control(session, menus[option]) for option in (VARIABLES, SCALE, PARAMETERS) if option in menus
    ]
    shown.append(ERRORS.control(session))
    if errors != "normal":
        shown.append((FREEDOM if errors == "t" else SHAPE).control(session))
        if len(session.fit.incomplete):
            shown.append(CASES.control(session))
    return sensitivity.toolbar(shown)


def _arguments(session: Session) -> tuple[bool, tuple[tuple[str, Any], ...]]:
    """Whether to use the complete cases alone, and the arguments of `local_influence`."""
    chosen = {option: option.value(session, choices) for option, choices in _choices(session).items()}
    errors, interest = ERRORS.value(session), chosen[PARAMETERS]
    arguments: dict[str, Any] = {"scheme": SCHEME.value(session), "errors": errors}
    arguments["parameters"] = [interest.removeprefix("term:")] if interest.startswith("term:") else interest
    if SCALE in chosen:
        arguments["scale"] = chosen[SCALE]
        arguments["variables"] = [chosen[VARIABLES].removeprefix("term:")] if chosen[VARIABLES] else None
    if errors == "t":
        arguments["df"] = FREEDOM.value(session) or 4.0
    elif errors != "normal":
        arguments["shape"] = SHAPE.value(session) or 0.5
    complete = errors != "normal" and len(session.fit.incomplete) > 0
    if complete and CASES.value(session) == "all":
        raise OptionError(
            "With missing values, only normal errors are offered. Set Cases to “complete only” to use these "
            f"errors without the {len(session.fit.incomplete):,} incomplete ones."
        )
    return complete, tuple(arguments.items())


def _local(
    fit: Fit, complete: bool, arguments: tuple[tuple[str, Any], ...], settings: tuple[Any, ...]
) -> _Found:
    fit = fit.complete_cases() if complete else fit
    local = fit.local_influence(**dict(arguments))
    if complete:
        local.notes.insert(0, f"Only the {len(fit.cases):,} complete cases are used.")
    method, cook, residual = settings[:3]
    influence = fit.influence(method, cook_cutoff=cook, residual_cutoff=residual)
    return _Found(local, Cases.of(fit, influence.flagged, local.total, leaders=3), influence.cook)


def _displacement(fit: Fit, complete: bool, arguments: tuple[tuple[str, Any], ...]) -> pd.DataFrame:
    return (fit.complete_cases() if complete else fit).local_influence(**dict(arguments)).displacement()


def render_local(session: Session) -> Any:
    arguments = _arguments(session)
    found = session.result("Finding the worst direction", _local, *arguments, deletion.settings(session))
    path = session.result("Refitting along the worst direction", _displacement, *arguments)
    local, cases = found.local, found.cases
    direction = local.summary().direction
    curvature = Variable("Own curvature", local.total.to_numpy())
    return sensitivity.results(
        local_summary(local),
        [local.description, *local.notes],
        session.rows_of,
        direction=index_plot(cases.naming(np.abs(direction.to_numpy()), 3), direction, "Worst direction"),
        curvature=index_plot(cases, local.total, "Own curvature", scale="sqrt"),
        cells=None if local.cells is None else cell_map(cases, local.cells),
        displacement=displacement_plot(path),
        against_deletion=scatter_plot(cases, Variable("Cook's distance", found.cook.to_numpy()), curvature),
    )


PANELS = (Panel("sensitivity-controls", render_controls, quiet=True), Panel("sensitivity", render_local))
