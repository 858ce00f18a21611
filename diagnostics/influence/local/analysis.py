"""`Fit.local_influence`: check the request, measure, and label the result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from diagnostics.errors import OptionError
from diagnostics.influence.local.curvature import Curvature, Interest, curvature
from diagnostics.influence.local.frame import Frame, frame_of
from diagnostics.influence.local.generators import Generator, Normal, choose_generator
from diagnostics.influence.local.options import Names, Scale, choose_interest, choose_scheme, column_names
from diagnostics.influence.local.result import LocalInfluence
from diagnostics.influence.local.schemes import Scheme, Values
from diagnostics.models.base import Model
from diagnostics.models.em import JointNormal
from diagnostics.phrases import counted, named_cases, quoted

if TYPE_CHECKING:
    from diagnostics.fitting import Fit

_CLOSE_SECOND = 0.95


def local_influence(
    fit: Fit,
    scheme: str = "weights",
    parameters: Names = "all",
    errors: str = "normal",
    df: float | None = None,
    scale: Scale = "sd",
    *,
    variables: Names | None = None,
    shape: float | None = None,
) -> LocalInfluence:
    """Find the small change to the data that moves the fit fastest (Cook 1986; Liu 2002).

    Parameters
    ----------
    scheme : {"weights", "predictors", "response"}
        What is perturbed: each case's weight, or each observed predictor or response value.
    parameters : "all", "coefficients" or terms
        What is of interest: the coefficients and the residual covariance, the coefficients alone, or
        those of some terms. A factor stands for all its columns.
    errors : {"normal", "t", "power-exponential"}
        The joint law of all the errors. With missing values it must be normal.
    df : float
        The degrees of freedom of t errors.
    scale : "sd", "conditional", "none", a number, or a number for each variable
        The change in a variable per unit of perturbation. "sd" is the sample standard deviation of its
        observed values. "conditional" is its standard deviation given all the other variables, which
        best tells the cells of one case apart. Give numbers as a mapping by name, or in the model's order.
    variables : names, optional
        The predictors or responses to perturb. By default all, never the intercept.
    shape : float
        For power exponential errors: 1 is normal, and less has heavier tails.

    Returns
    -------
    LocalInfluence

    Raises
    ------
    DiagnosticsError
        With the argument or term at fault.

    Notes
    -----
    With missing values the likelihood is that of the observed data, and the distribution of the
    predictors is a nuisance parameter.

    Examples
    --------
    >>> import diagnostics as dx
    >>> fit = dx.fit(dx.example("creatinine"), "log(CR) ~ log(WT) + log(SC) + log(140 - Age)")
    >>> int(fit.local_influence("weights").direction.idxmax())
    27
    """
    model = fit._model
    model.require_plain("Local influence", "it perturbs the likelihood of the unweighted linear model")
    frame = frame_of(model)
    perturbation = choose_scheme(model, frame, scheme, variables, scale)
    interest = choose_interest(model, parameters)
    generator = choose_generator(errors, df, shape)
    if not frame.complete and not isinstance(generator, Normal):
        raise OptionError(
            f"With missing values, local influence needs normal errors. For {generator}, use the "
            f"{counted(int((~model.incomplete).sum()), 'complete case')}: "
            "fit.complete_cases().local_influence(...)."
        )
    solver = model.solver if isinstance(model, JointNormal) else None
    found = curvature(frame, solver, perturbation, interest, generator)

    cases, cells, factors = fit.cases, None, None
    if isinstance(perturbation, Values):
        names = pd.Index(column_names(model), name="variable")[perturbation.columns]
        missing = frame.missing[:, perturbation.columns]
        direction = pd.DataFrame(np.where(missing, np.nan, found.direction), cases, names)
        cells = pd.DataFrame(np.where(missing, np.nan, found.own), cases, names)
        factors = pd.Series(perturbation.scale, names, name="scale", copy=True)
    else:
        direction = pd.Series(found.direction[:, 0], cases, name="direction", copy=True)
    return LocalInfluence(
        scheme=scheme,
        description=_description(model, perturbation, interest, generator),
        curvature=float(found.spectrum[0]),
        direction=direction,
        multiplicity=found.multiplicity,
        total=pd.Series(found.own.sum(axis=1), cases, name="total"),
        cells=cells,
        scale=factors,
        notes=[
            *_direction_notes(found),
            *_model_notes(model, frame, generator),
            *_cell_notes(model, frame, perturbation),
        ],
        _fit=fit,
        _frame=frame,
        _scheme=perturbation,
        _interest=interest,
        _generator=generator,
        _direction=found.direction,
    )


def _description(model: Model, scheme: Scheme, interest: Interest, generator: Generator) -> str:
    names = column_names(model)
    moved = (
        f"the values of {quoted(names[j] for j in scheme.columns)}"
        if isinstance(scheme, Values)
        else "the case weights"
    )
    target = "the coefficients"
    if interest.covariance:
        target += f" and the residual {'variance' if model.response_count == 1 else 'covariance'}"
    elif len(interest.rows) < model.rank:
        target += f" of {quoted(names[j] for j in interest.rows)}"
    return f"Local influence of {moved} on {target}, with {generator}."


def _direction_notes(found: Curvature) -> list[str]:
    if found.multiplicity > 1:
        return [
            f"The worst direction is not unique: {found.multiplicity} directions share the largest "
            "curvature. The one shown leans most on a single case; read each case's own curvature instead."
        ]
    if len(found.spectrum) > 1 and found.spectrum[1] > _CLOSE_SECOND * found.spectrum[0]:
        return [
            f"A second direction comes within {1 - _CLOSE_SECOND:.0%} of the largest curvature, so the worst "
            "one tells only part of the story: read each case's own curvature too."
        ]
    return []


def _model_notes(model: Model, frame: Frame, generator: Generator) -> list[str]:
    notes = []
    if not frame.complete:
        notes.append(
            "The likelihood is that of the observed data, with "
            f"{counted(int(model.incomplete.sum()), 'incomplete case')}; "
            "the distribution of the predictors is a nuisance parameter."
        )
    if not isinstance(generator, Normal):
        notes.append(
            "This error law is one joint distribution for all the cases. It leaves the coefficients as under "
            "normal errors, so it is not a robust fit: only the sensitivity of the residual scale changes."
        )
    return notes


def _cell_notes(model: Model, frame: Frame, scheme: Scheme) -> list[str]:
    if not isinstance(scheme, Values):
        return []
    notes, design, names = [], model.design, column_names(model)
    missing = frame.missing[:, scheme.columns]
    if missing.any():
        notes.append(
            f"A missing cell has no value to perturb: {counted(int(missing.sum()), 'cell')} left blank."
        )
    if missing.all(axis=1).any():
        lacking = named_cases(design.labels[missing.all(axis=1)])
        notes.append(f"None of these variables is observed in {lacking}, whose own curvature is therefore 0.")
    numeric = {name for name, values in design.variables.items() if not isinstance(values, pd.Categorical)}
    coded = [names[j] for j in scheme.columns if j < model.rank and names[j] not in numeric]
    if coded:
        notes.append(
            f"Dummies, products and polynomials ({quoted(coded)}) are perturbed as free numeric columns, "
            "which no error in the data would do: choose the variables to leave them out."
        )
    return notes
