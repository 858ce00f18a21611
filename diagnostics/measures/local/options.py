"""The user's names for terms, variables and scale factors, as columns of the model."""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import quoted, require_choice, suggestion
from diagnostics.measures.local.curvature import Interest
from diagnostics.measures.local.frame import Frame
from diagnostics.measures.local.schemes import Scheme, Values, Weights
from diagnostics.models.base import Model

SCHEMES = ("weights", "predictors", "response")
SCALES = ("sd", "conditional", "none")
_SCALE_RANGE = (
    1e50  # relative to a column's standard deviation; beyond it the curvature leaves floating point
)

Names = str | Iterable[str]
Scale = str | float | Mapping[str, float] | Iterable[float] | None


def column_names(model: Model) -> list[str]:
    """The estimable columns, then the responses."""
    return [*(model.design.names[j] for j in model.kept), *model.design.responses]


def choose_interest(model: Model, parameters: Names) -> Interest:
    if isinstance(parameters, str) and parameters in ("all", "coefficients"):
        return Interest(np.arange(model.rank), covariance=parameters == "all")
    hint = "parameters must be 'all', 'coefficients' or terms of the model"
    return Interest(_find(parameters, _predictor_columns(model), hint), covariance=False)


def choose_scheme(
    model: Model, frame: Frame | None, scheme: str, variables: Names | None, scale: Scale
) -> Scheme:
    require_choice("scheme", scheme, SCHEMES)
    if scheme == "weights":
        if variables is not None or not (scale is None or (isinstance(scale, str) and scale in SCALES)):
            raise OptionError("variables and scale belong to the schemes 'predictors' and 'response'.")
        return Weights()

    assert frame is not None, "Only the case weights are perturbed without the normal form."
    design, names = model.design, column_names(model)
    if scheme == "response":
        offered = {name: [model.rank + j] for j, name in enumerate(design.responses)}
    else:
        offered = {n: c for n, c in _predictor_columns(model).items() if not (design.intercept and c == [0])}
    if not any(offered.values()):
        raise OptionError("The model has no predictors to perturb.")
    wanted = [name for name, columns in offered.items() if columns] if variables is None else variables
    kind = "responses" if scheme == "response" else "predictors"
    columns = _find(wanted, offered, f"variables must be {kind} of the model")
    values = [*(design.x[:, j] for j in model.kept), *design.y_columns.T]
    sd = np.array([np.nanstd(values[j], ddof=1) for j in columns])
    conditional = 1 / np.linalg.norm(frame.loadings[columns] @ frame.whitening, axis=1)  # 1/√K_jj
    factors = _scale_factors(scale, [names[j] for j in columns], sd, conditional)
    return Values(columns, factors, np.where(sd > 0, sd, np.maximum(factors, 1)))


def _predictor_columns(model: Model) -> dict[str, list[int]]:
    """By column and by term, the places among the estimable columns; none for an aliased one."""
    design, place = model.design, {j: i for i, j in enumerate(model.kept.tolist())}
    groups = {**design.term_columns, **{name: (j,) for j, name in enumerate(design.names)}}
    return {name: [place[j] for j in group if j in place] for name, group in groups.items()}


def _find(wanted: Names, offered: Mapping[str, list[int]], rule: str) -> Ints:
    names = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    if not names:
        raise OptionError(f"{rule}; none is given.")
    for name in names:
        if not isinstance(name, str) or name not in offered:
            hint = suggestion(str(name), offered) or f" The model has {quoted(offered)}."
            raise OptionError(f"{rule}, not {name!r}.{hint}")
        if not offered[name]:
            raise OptionError(f"'{name}' is aliased: it has no coefficient and is left out of the fit.")
    return np.unique([column for name in names for column in offered[name]])


def _scale_factors(scale: Scale, names: list[str], sd: Floats, conditional: Floats) -> Floats:
    rule = f"scale must be 'sd', 'conditional', 'none', a number, or a number for each of {quoted(names)}"
    factors: list[object]
    if isinstance(scale, str) or scale is None:
        named = {"sd": sd, "conditional": conditional, "none": np.ones(len(names))}
        if scale is not None and scale not in named:
            raise OptionError(f"{rule}, not {scale!r}.")
        factors = list(named[scale or "none"])
    elif isinstance(scale, Mapping | pd.Series):
        if set(scale.keys()) != set(names):
            raise OptionError(f"{rule}; it names {quoted(scale.keys()) or 'nothing'}.")
        factors = [scale[name] for name in names]
    else:
        factors = list(scale) if isinstance(scale, Iterable) else [scale] * len(names)
    if len(factors) != len(names) or not all(isinstance(f, Real) and 0 <= float(f) < np.inf for f in factors):
        raise OptionError(f"{rule}, finite and not negative; not {scale!r}.")
    result = np.array(factors, dtype=float)
    if not result.any():
        raise OptionError(f"Every scale factor of {quoted(names)} is zero, so nothing is perturbed.")
    for name, factor, size in zip(names, result, sd, strict=True):
        if factor and not (size or 1) / _SCALE_RANGE < factor < (size or 1) * _SCALE_RANGE:
            raise OptionError(f"The scale factor {factor:g} is out of all proportion to '{name}'. Use 'sd'.")
    return result
