"""A maximum of the likelihood, and the same without some cases, on the same nodes where they still serve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.core.errors import DiagnosticsError
from diagnostics.models.likelihood import checks, newton
from diagnostics.models.likelihood.chain import Chain
from diagnostics.models.likelihood.climbing import MOST_DRIFT, Summit, climb, drift
from diagnostics.models.likelihood.expectations import Predictive

_HELD_DRIFT, _FAR_DRIFT = 0.1, 3.0  # beyond the first the nodes are placed again; beyond the second, all is
_FEW = 100  # cases; the loss of more shows in the information
_NEAR = 1e-11  # the tolerance for a refit; the last step then leaves about 1e-7 standard errors
_FAR = 12.0  # a squared move of the parameters, in standard errors, after which nothing is taken on trust


@dataclass(frozen=True)
class Solution:
    summit: Summit
    predictive: Predictive
    integration_error: float  # the largest change in a coefficient on finer nodes, in standard errors

    @cached_property
    def inverse(self) -> Floats:
        """Of the observed information."""
        return newton.positive_inverse(self.summit.at)

    @cached_property
    def _groups(self) -> tuple[Bools, Bools]:
        """(groups, n): sets of cases that must not all be deleted; and whether the fit is then lost."""
        groups = [(cases, vital) for cases, vital in _needed(self.summit.chain) if 0 < cases.sum() <= _FEW]
        members = np.array([cases for cases, _ in groups], dtype=bool).reshape(-1, len(self.summit.levels))
        return members & (self.summit.objective.counts > 0), np.array(
            [vital for _, vital in groups], dtype=bool
        )

    @cached_property
    def vital(self) -> Bools:
        """(n,): the cases without which a level is gone, or predicts the response perfectly."""
        members, vital = self._groups
        return members[vital & (members.sum(axis=1) == 1)].any(axis=0)

    def _continued(self, counts: Floats, start: Floats, tolerance: float) -> tuple[Floats, float] | None:
        """The maximum on these nodes, and their drift there; None if the chain itself must change."""
        if not (self._groups[0] @ (counts > 0)).all():
            return None
        objective = self.summit.objective.counting(counts)
        theta, _, converged = newton.continued(objective, start, self.inverse, tolerance)
        return (theta, drift(objective, theta)) if converged else None

    def quickly_without(self, cases: Ints, start: Floats | None = None) -> Floats | None:
        """The parameters without these cases, if they are so near that `without` could find nothing wrong."""
        summit, counts = self.summit, self.summit.objective.counts.copy()
        counts[cases] = 0
        found = self._continued(counts, summit.theta if start is None else start, _NEAR)
        if found is None or found[1] > _HELD_DRIFT:
            return None
        move = found[0] - summit.theta
        return found[0] if move @ summit.at.observed @ move < _FAR else None

    def without(self, keep: Bools) -> Solution | None:
        """None where only a fresh fit will do."""
        summit, chain, counts = self.summit, self.summit.chain, keep.astype(float)
        if (found := self._continued(counts, summit.theta, _NEAR)) is None or found[1] > _FAR_DRIFT:
            return None
        theta, moved = found
        if moved > _HELD_DRIFT:
            try:
                summit = climb(chain, theta, np.flatnonzero(keep), summit.levels, MOST_DRIFT)
            except DiagnosticsError:
                return None
            return Solution(summit, Predictive.of(summit), self.integration_error)
        objective = summit.objective.counting(counts)
        at = objective.derivatives(theta)
        if not checks.is_regular(at) or checks.separated(chain, at) or checks.collapsed(chain, theta, at):
            return None
        return replace(self, summit=replace(summit, objective=objective, theta=theta, at=at))


def _needed(chain: Chain) -> list[tuple[Bools, bool]]:
    design, groups = chain.design, []
    levels = [
        values.codes == k
        for values in design.variables.values()
        if isinstance(values, pd.Categorical)
        for k in range(len(values.categories))
    ]
    for values in (
        values for values in design.variables.values() if isinstance(values, np.ndarray) and values.ndim == 1
    ):
        ends = [values == np.nanmin(values), values == np.nanmax(values)]
        levels += ends if (ends[0] | ends[1] | np.isnan(values)).all() else []
    signs = chain.family.escapes(design.y)
    for level in levels:
        answered = level & chain.answered
        groups += [(answered & (signs != sign), True) for sign in (-1, 1)[: 1 + signs.any()]]
        groups += [(level & ~missing, True) for missing in chain.missing[: chain.response]]
    for variable in chain.variables:
        groups += [(variable.values == code, False) for code in range(len(variable.levels))]
        groups += [] if variable.spike is None else [(variable.values == variable.spike, False)]
    return groups
