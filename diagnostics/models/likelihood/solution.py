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
from diagnostics.models.likelihood.climbing import Summit
from diagnostics.models.likelihood.expectations import Predictive
from diagnostics.models.likelihood.following import HELD_DRIFT, ascend, drift, followed
from diagnostics.models.likelihood.objective import Objective

_MOST_PLACINGS = 6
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

    def _continued(self, counts: Floats, start: Floats) -> tuple[Objective, Floats] | None:
        """The maximum, and the nodes on which it was found; None if the chain itself must change."""
        if not (self._groups[0] @ (counts > 0)).all():
            return None
        summit, objective, theta = self.summit, self.summit.objective.counting(counts), start
        for placings in range(_MOST_PLACINGS):
            theta, _, converged = newton.continued(objective, theta, self.inverse, _NEAR)
            if not converged:
                return None
            if (moved := drift(objective, theta)) <= HELD_DRIFT:
                return objective, theta
            try:
                if placings and moved > 1:
                    objective, theta = ascend(summit.chain, objective, theta, summit.levels)
                objective = followed(summit.chain, objective, theta, summit.levels)
            except DiagnosticsError:
                return None
        return None

    def _is_near(self, theta: Floats) -> bool:
        move = theta - self.summit.theta
        return bool(move @ self.summit.at.observed @ move < _FAR)

    def quickly_without(self, cases: Ints, start: Floats | None = None) -> tuple[Objective, Floats] | None:
        """As `_continued`, if the maximum is so near that `without` could find nothing wrong."""
        counts = self.summit.objective.counts.copy()
        counts[cases] = 0
        found = self._continued(counts, self.summit.theta if start is None else start)
        return found if found and self._is_near(found[1]) else None

    def without(self, keep: Bools) -> Solution | None:
        """None where only a fresh fit will do."""
        chain = self.summit.chain
        if (found := self._continued(keep.astype(float), self.summit.theta)) is None:
            return None
        objective, theta = found
        at = objective.derivatives(theta)
        if not checks.is_regular(at) or checks.separated(chain, at) or checks.collapsed(chain, theta, at):
            return None
        chain, objective = objective.anchored(chain, theta)
        summit = replace(self.summit, chain=chain, objective=objective, theta=theta, at=at)
        predictive = self.predictive if self._is_near(theta) else Predictive.of(summit)
        return Solution(summit, predictive, self.integration_error)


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
