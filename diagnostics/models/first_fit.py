"""GLM and GEE fits by statsmodels, which is slow to import and so is loaded on first use."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from diagnostics import progress
from diagnostics.arrays import Floats, Ints
from diagnostics.errors import DiagnosticsError
from diagnostics.models.correlation import Serial, chain_solve
from diagnostics.models.equations import Equations
from diagnostics.models.families import Family

_MOST_STEPS = 30
_LINK_CLASSES = {"cloglog": "CLogLog", "inverse": "InversePower"}
_FAILURES = (ValueError, ArithmeticError, AttributeError, np.linalg.LinAlgError)
_filtering = threading.Lock()  # the filters of warnings are shared by all threads


def fit_glm(equations: Equations) -> tuple[Floats, int]:
    """The coefficients, and the steps taken. Where statsmodels leaves the family's range, a flat start."""
    from statsmodels.genmod.generalized_linear_model import GLM

    with _quietly():
        family = _family(equations.family)
        model = GLM(equations.y, equations.basis, family, equations.offset, var_weights=equations.prior)
        result = model.fit(maxiter=_MOST_STEPS)
        if equations.at(result.params) is not None:
            return result.params, result.fit_history["iteration"]
    return equations.flat_start(), 0


def fit_gee(equations: Equations, codes: Ints, start: Floats) -> tuple[Floats, int]:
    """The same for clusters, from the GLM's coefficients."""
    from statsmodels.genmod.generalized_estimating_equations import GEE

    working = equations.working
    order = working.order if isinstance(working, Serial) else np.argsort(codes, kind="stable")
    with _quietly():
        model = GEE(
            equations.y[order],
            equations.basis[order],
            codes[order],
            family=_family(equations.family),
            cov_struct=_structure(equations, order, np.append(0, np.bincount(codes).cumsum())),
            offset=equations.offset[order],
        )
        result = model.fit(_MOST_STEPS, ctol=1e-6 * len(codes), start_params=start)
        if equations.at(result.params) is not None:
            return result.params, len(result.fit_history["params"])
    return start, 0


@contextmanager
def _quietly() -> Iterator[None]:
    """Its warnings and failures name no column or case. The scoring that follows finds and names them."""
    with _filtering, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            yield
        except DiagnosticsError:
            raise
        except _FAILURES:
            return


def _family(family: Family) -> Any:
    from statsmodels.genmod import families

    link = getattr(families.links, _LINK_CLASSES.get(family.link, family.link.capitalize()))
    return getattr(families, family.name.capitalize())(link())


def _structure(equations: Equations, order: Ints, bounds: Ints) -> Any:
    """The working covariance. statsmodels' own knows neither gaps in time nor a weight for each case."""
    from statsmodels.genmod.cov_struct import Exchangeable

    working, precision = equations.working, np.sqrt(equations.prior[order])

    class Structure(Exchangeable):
        neighbours, steps = np.zeros(len(order)), 0

        def update(self, params: Floats) -> None:
            self.steps += 1
            progress.report("Fitting the clusters", self.steps / _MOST_STEPS)
            if (state := equations.at(params)) is None:
                raise ArithmeticError
            self.dep_params = state.alpha
            if isinstance(working, Serial):
                self.neighbours = working.neighbours(state.alpha)

        def covariance_matrix_solve(self, means: Floats, index: int, sd: Floats, sides: Any) -> list[Floats]:
            start, stop = bounds[index], bounds[index + 1]
            sd = sd / precision[start:stop]
            if not isinstance(working, Serial):
                return super().covariance_matrix_solve(means, index, sd, sides)
            chain, sd = self.neighbours[start : stop - 1], sd[:, None]
            return [(chain_solve(chain, s.reshape(len(sd), -1) / sd) / sd).reshape(s.shape) for s in sides]

    return Structure()
