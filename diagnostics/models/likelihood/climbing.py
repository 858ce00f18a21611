"""Maximise on fixed nodes, and place them again wherever the maximum has left them behind."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from diagnostics.core.arrays import Floats, Ints
from diagnostics.models.likelihood import checks, newton
from diagnostics.models.likelihood.chain import Chain
from diagnostics.models.likelihood.following import ascend, drift
from diagnostics.models.likelihood.nodes import Placer
from diagnostics.models.likelihood.objective import Derivatives, Objective
from diagnostics.models.likelihood.posterior import Posterior
from diagnostics.models.likelihood.rules import FINEST

MOST_DRIFT = 0.01  # of a final fit; see `Objective.drifts`
_ROUGHEST_DRIFT, _HELD_BACK = 0.5, 2.0  # beyond the last, it is the nodes that have stopped the climb
_MOST_ROUNDS, _STEPS_A_ROUND = 40, 8


@dataclass(frozen=True)
class Summit:
    """A maximum, with the nodes on which it was found."""

    chain: Chain
    objective: Objective
    theta: Floats
    at: Derivatives
    levels: Ints
    steps: int

    @property
    def cases(self) -> Ints:
        return np.flatnonzero(self.objective.counts)


def objective_at(
    chain: Chain, theta: Floats, cases: Ints, levels: Ints, exploring: bool = False
) -> Objective:
    blocks = Placer(Posterior(chain, theta, len(chain.factors)), levels, exploring).blocks(cases)
    counts = np.bincount(cases, minlength=len(levels)).astype(float)
    return chain.profiled(Objective(chain.factors, blocks, counts))


def climb(
    chain: Chain, theta: Floats, cases: Ints, levels: Ints, most_drift: float, exploring: bool = False
) -> Summit:
    """While `exploring`, a rough maximum will do, and a failure is left for the final fit to name."""
    steps, keep = 0, np.isin(np.arange(len(levels)), cases)

    def astray(theta: Floats, at: Derivatives) -> bool:
        return bool(checks.collapsed(chain, theta, at) or checks.separated(chain, at))

    for done in range(_MOST_ROUNDS):
        objective = objective_at(chain, theta, cases, levels, exploring)
        found = newton.newton(objective, theta, newton.ROUGH, _STEPS_A_ROUND, astray)
        # Integration error keeps a rough likelihood's maximum moving a little, so in the end that is allowed.
        moved = drift(objective, found.theta)
        settled = found.converged and moved < min(most_drift * 2 ** max(done - 3, 0), _ROUGHEST_DRIFT)
        if settled and not exploring:
            steps += found.steps
            found = newton.newton(objective, found.theta, newton.PRECISE, 40, astray)
        chain, objective = objective.anchored(chain, found.theta)
        steps, summit = (
            steps + found.steps,
            Summit(chain, objective, found.theta, found.at, levels, steps + found.steps),
        )
        if not np.isfinite(found.at.observed).all() or checks.collapsed(chain, found.theta, found.at):
            break
        runaways = checks.separated(chain, found.at)
        if helpers := [k for k in runaways if k != chain.model_factor]:
            chain, theta = _penalised(chain, found.theta, helpers)
        elif settled and (exploring or (found.converged and checks.is_regular(found.at))) and not runaways:
            return summit
        elif settled and not runaways and (finer := _finer_for_stiff_cases(summit)) is not None:
            theta, levels = found.theta, finer
        elif runaways or settled or (exploring and done > 5):
            break
        elif done and moved > _HELD_BACK:
            objective, theta = ascend(chain, objective, found.theta, levels, exploring)
            chain = objective.anchored(chain, theta)[0]
        else:
            theta = found.theta
    if (
        exploring
        and np.isfinite(found.at.observed).all()
        and not checks.collapsed(summit.chain, found.theta, found.at)
    ):
        return summit
    raise checks.no_maximum(summit.chain, found.theta, found.at, keep)


def _finer_for_stiff_cases(summit: Summit) -> Ints | None:
    """A case far out in the predictors has so much complete information that the error of its rule can exceed
    all that the other cases hold, and make a maximum look like a saddle. None if no case is left to refine.
    """
    chain = summit.chain
    leverage = np.square(chain.regressors.complete).sum(axis=0) / len(summit.levels)
    stiff = (leverage > 0.5) & chain.missing.any(axis=0) & (summit.levels < FINEST)
    return np.where(stiff, FINEST, summit.levels) if stiff.any() else None


def _penalised(chain: Chain, theta: Floats, factors: list[int]) -> tuple[Chain, Floats]:
    theta, chosen = theta.copy(), dict(chain.distributions)
    for k in factors:
        column, own = chain.variables[chain.factors[k].variable].column, theta[chain.places[k]]
        chosen[column] = replace(chosen[column], penalised=True)
        own /= max(1, np.abs(own).max() / 3)
    return chain.under(chosen), theta
