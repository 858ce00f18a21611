"""Choose each variable's shape, and any regressors beyond the main effects, by the BIC of the whole likelihood.

The observed values alone give a first guess. Each rival is then judged with the incomplete cases counted:
its own parameters and the user's coefficients are refitted, and the rest are held.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from diagnostics.core import progress
from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import named_cases
from diagnostics.models.likelihood import checks, newton
from diagnostics.models.likelihood.chain import Chain
from diagnostics.models.likelihood.climbing import Summit, climb
from diagnostics.models.likelihood.distributions import Distribution, Extra, distances_from_origin
from diagnostics.models.likelihood.objective import Block, Objective, constant_of, log_density
from diagnostics.models.likelihood.observed import ObservedFit, observed_fit, response_start
from diagnostics.models.likelihood.variables import Variable

_ROUNDS = 3
_ROUGH_DRIFT = 0.2
_VALUES_FOR_A_SHAPE, _VALUES_A_KNOT = 20, 12  # distinct observed values
_MOST_EXTRAS = 4
_EXTRA_MARGIN = 4.0  # on top of the BIC's own price, for the many that are tried


def departure_from_normal(scores: Floats) -> float:
    """Jarque and Bera's statistic, which is about the gain in twice the log-likelihood that a shape offers."""
    z = (scores - scores.mean()) / (scores.std() or 1)
    return len(z) * float(np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24)


def is_normal_enough(scores: Floats) -> bool:
    return len(scores) < _VALUES_FOR_A_SHAPE or departure_from_normal(scores) < 0.7 * np.log(len(scores))


class Selector:
    """Chooses on `cases`, which in a large table are a sample."""

    def __init__(self, chain: Chain, cases: Ints, levels: Ints) -> None:
        self.cases, self.levels, self.price = cases, levels, float(np.log(len(cases)))
        self.places = [place for place in range(len(chain.variables)) if place != chain.response]
        self.positive = {
            place
            for place in range(chain.response)
            if not chain.variables[place].levels and chain.coder.needs_positive(place, chain.guessed)
        }
        self.loose = checks.unidentified_auxiliaries(chain)
        self.chain = chain.under(
            {chain.variables[place].column: self._plainest(chain, place) for place in self.places}
        )

    def holding(self, held: Mapping[str, Distribution]) -> tuple[Chain, Floats]:
        """The chain under choices that were made for more cases, and its start."""
        chosen = dict(self.chain.distributions)
        for variable in (self.chain.variables[place] for place in self.places):
            old, new = held.get(variable.column), chosen[variable.column]
            if (
                old
                and (old.kind in ("categorical", "ordinal")) == bool(variable.levels)
                and self._admits(variable, old)
            ):
                chosen[variable.column] = replace(old, penalised=old.penalised or new.penalised)
        self.chain = self.chain.under(chosen)
        return self._started(guessing=False)

    @staticmethod
    def _admits(variable: Variable, distribution: Distribution) -> bool:
        if distribution.kind != "box-cox" and not distribution.logarithmic:
            return True
        values, origin, sign = distances_from_origin(variable)
        return bool((sign * (values - origin) > 0).all())

    def choose(self) -> tuple[Chain, Floats]:
        self.chain, theta = self._started(guessing=True)
        waiting = [place for place in self.places if self._is_free(place)]
        for _ in range(_ROUNDS if waiting else 0):
            summit = climb(self.chain, theta, self.cases, self.levels, _ROUGH_DRIFT, exploring=True)
            before = summit.chain.distributions
            for done, place in enumerate(waiting):
                progress.report("Choosing the distributions", done / len(waiting))
                summit = self._with_extras(self._with_shape(summit, place), place)
            self.chain, theta = summit.chain, summit.theta
            changed = {column for column, now in self.chain.distributions.items() if now != before[column]}
            if not (waiting := [place for place in waiting if self.chain.variables[place].column in changed]):
                break
        return self.chain, theta

    def _is_free(self, place: int) -> bool:
        """A distribution that the user names is taken as it is, with main effects alone."""
        return self.chain.named.get(self.chain.variables[place].column) in (None, "spline", "two-part")

    def _plainest(self, chain: Chain, place: int) -> Distribution:
        variable = chain.variables[place]
        kind, penalised = chain.named.get(variable.column), variable.column in self.loose
        if variable.levels:
            ordered = variable.numbers is not None and len(variable.levels) > 2
            return Distribution(kind or ("ordinal" if ordered else "categorical"), penalised=penalised)
        if kind == "box-cox" and (wrong := variable.values <= 0).any():
            raise OptionError(
                f"A Box-Cox distribution needs positive values, and '{variable.name}' is not positive for "
                f"{named_cases(chain.design.labels[wrong])}. Choose sinh-arcsinh or spline."
            )
        if kind in (None, "two-part"):
            kind = "box-cox" if place in self.positive or variable.spike is not None else "normal"
        spline = kind == "spline"
        return Distribution(kind, 5 * spline, spline and place in self.positive, penalised=penalised)

    def _rivals(self, place: int) -> Iterator[Distribution]:
        """Every shape that the variable might take, its present one included."""
        variable = self.chain.variables[place]
        now, named = self.chain.distributions[variable.column], self.chain.named.get(variable.column)
        if variable.levels:
            if variable.numbers is not None and 2 < len(variable.levels) <= 6:
                yield from (replace(now, kind=kind) for kind in ("ordinal", "categorical"))
            return
        values, origin, sign = distances_from_origin(variable)
        distinct, unbounded = len(np.unique(values)), place not in self.positive and variable.spike is None
        positive = self._admits(variable, Distribution("box-cox"))
        if named != "spline":
            offered = {"normal": unbounded, "box-cox": positive, "sinh-arcsinh": unbounded}
            yield from (replace(now, kind=k, knots=0, logarithmic=False) for k in offered if offered[k])
        logarithmic = positive and not (
            unbounded
            and departure_from_normal(values) < departure_from_normal(np.log(sign * (values - origin)))
        )
        for knots in (5, 9):
            if distinct >= _VALUES_A_KNOT * knots:
                yield replace(now, kind="spline", knots=knots, logarithmic=logarithmic)

    def _with(self, chain: Chain, place: int, distribution: Distribution) -> Chain:
        return chain.under(chain.distributions | {chain.variables[place].column: distribution})

    def _bic(self, value: float, parameters: Floats) -> float:
        return self.price * len(parameters) - 2 * value if np.isfinite(value) else np.inf

    def _observed_rivals(
        self, chain: Chain, place: int, cases: Ints, values: Floats
    ) -> list[tuple[float, Chain, ObservedFit]]:
        """The shapes that are worth a thought, the best on the observed values first."""
        self.chain, variable = chain, chain.variables[place]
        now, found = (
            chain.distributions[variable.column],
            [(chain, observed_fit(chain, place, cases, values))],
        )
        if now.kind in ("normal", "box-cox") and is_normal_enough(_scores(found[0][1])):
            rivals = [rival for rival in self._rivals(place) if rival.kind == "normal"]
        else:
            rivals = list(self._rivals(place))
        for other in (self._with(chain, place, rival) for rival in rivals if rival != now):
            found.append((other, observed_fit(other, place, cases, values)))
        return sorted(
            ((self._bic(fit.maximum.at.value, fit.parameters), *(each, fit)) for each, fit in found),
            key=lambda entry: entry[0],
        )

    def _started(self, guessing: bool) -> tuple[Chain, Floats]:
        chain, values, starts = self.chain, self.chain.guessed[:, self.cases], {}
        for place in self.places:
            if guessing and self._is_free(place) and not chain.variables[place].levels:
                _, chain, fit = self._observed_rivals(chain, place, self.cases, values)[0]
            else:
                fit = observed_fit(chain, place, self.cases, values)
            now = chain.distributions[chain.variables[place].column]
            if (
                fit.objective.factors[0].discrete
                and not now.penalised
                and checks.runs_away(fit.maximum.at.complete)
            ):
                chain = self._with(chain, place, replace(now, penalised=True))
                fit = observed_fit(chain, place, self.cases, values)
            starts[place] = fit.parameters
        starts[chain.response] = response_start(chain, self.cases)
        return chain, np.concatenate([starts[place] for place in sorted(starts)])

    def _with_shape(self, summit: Summit, place: int) -> Summit:
        ranked = self._observed_rivals(summit.chain, place, *_likeliest_rows(summit))
        reach = 2 * self.price + 0.1 * summit.chain.missing[place, self.cases].sum()
        close = [
            (chain, fit)
            for bic, chain, fit in ranked
            if bic < ranked[0][0] + reach and chain is not summit.chain
        ]
        return self._best(summit, place, close, 0.0)

    def _with_extras(self, summit: Summit, place: int) -> Summit:
        column = summit.chain.variables[place].column
        while len((now := summit.chain.distributions[column]).extras) < _MOST_EXTRAS:
            statistics = _score_tests(summit, place)
            margin = _EXTRA_MARGIN + 2 * np.log(max(len(statistics), 1))
            leading = sorted(statistics, key=statistics.__getitem__, reverse=True)[:2]
            wanted = [extra for extra in leading if statistics[extra] > (self.price + margin) / 2]
            chains = [self._with(summit.chain, place, replace(now, extras=(*now.extras, e))) for e in wanted]
            fits = [(chain, observed_fit(chain, place, *_likeliest_rows(summit))) for chain in chains]
            if (better := self._best(summit, place, fits, margin)) is summit:
                break
            summit = better
        return summit

    def _best(
        self, summit: Summit, place: int, rivals: list[tuple[Chain, ObservedFit]], margin: float
    ) -> Summit:
        if not rivals:
            return summit
        chain, theta = summit.chain, summit.theta
        own, model = chain.factors_of(place), chain.model_factor
        where, coefficients = (
            slice(chain.places[own[0]].start, chain.places[own[-1]].stop),
            chain.places[model],
        )
        blocks = [_holding(summit, block, [*own, model]) for block in summit.objective.blocks]

        def restricted(other: Chain) -> Objective:
            mine = blocks if other is chain else [_replaced(block, other, own) for block in blocks]
            return Objective([other.factors[k] for k in [*own, model]], mine, summit.objective.counts)

        start = np.append(theta[where], theta[coefficients])
        least, best = self._bic(restricted(chain).gradient(start)[0], start) - margin, None
        of_model = np.linalg.pinv(
            summit.at.complete[_model_place(summit), _model_place(summit)], hermitian=True
        )
        for other, fit in rivals:
            inverse = linalg.block_diag(newton.positive_inverse(fit.maximum.at), of_model)
            start = np.append(fit.parameters, theta[coefficients])
            found, value, _ = newton.continued(restricted(other), start, inverse, 0.05)
            if (bic := self._bic(value, found)) < least:
                least, best = bic, (other, found, len(fit.parameters))
        if best is None:
            return summit
        other, found, size = best
        theta = theta.copy()
        theta[coefficients] = found[size:]
        theta = np.concatenate([theta[: where.start], found[:size], theta[where.stop :]])
        objective = Objective(
            other.factors,
            [_replaced(b, other, own, own) for b in summit.objective.blocks],
            summit.objective.counts,
        )
        return Summit(other, objective, theta, objective.derivatives(theta), summit.levels, summit.steps)


def _model_place(summit: Summit) -> slice:
    return summit.chain.places[summit.chain.model_factor]


def _scores(fit: ObservedFit) -> Floats:
    """The normal scores of the observed values, up to a factor."""
    (block,) = fit.objective.blocks
    slopes, mask = fit.objective.evaluate(block, fit.parameters).slopes[-1][0], block.terms[-1].mask
    return slopes if mask is None else slopes[mask > 0]


def _likeliest_rows(summit: Summit) -> tuple[Ints, Floats]:
    """Each case, and its values at its heaviest node."""
    objective = summit.objective

    def of_block(block: Block) -> Floats:
        weights = objective.evaluate(block, summit.theta).weights
        tops = np.flatnonzero(
            weights >= block.spread(np.maximum.reduceat(weights, block.starts)) * (1 - 1e-6)
        )
        return block.values[:, tops[np.searchsorted(tops, block.starts)]]

    return np.concatenate([block.cases for block in objective.blocks]), np.hstack(
        objective.each_block(of_block)
    )


def _holding(summit: Summit, block: Block, free: list[int]) -> Block:
    """With the other factors' densities taken into the rule's weights."""
    chain, base = summit.chain, block.log_base.copy()
    with np.errstate(all="ignore"):
        for k in set(range(len(chain.factors))) - set(free):
            base += log_density(chain.factors[k], block.terms[k], summit.theta[chain.places[k]])[0]
    return replace(block, terms=[block.terms[k] for k in free], log_base=base)


def _replaced(block: Block, chain: Chain, factors: list[int], slots: list[int] | None = None) -> Block:
    """With these factors of another chain, in `slots` among the block's terms: by default the first."""
    terms, base = list(block.terms), block.log_base.copy()
    for slot, new in zip(
        slots or range(len(factors)), chain.terms(block.owners, block.values, factors), strict=True
    ):
        with np.errstate(all="ignore"):
            base += constant_of(new) - constant_of(terms[slot])
        terms[slot] = new
    return replace(block, terms=terms, log_base=base)


def _score_tests(summit: Summit, place: int) -> dict[Extra, float]:
    """For each extra that the variable lacks, about twice the gain in log-likelihood that it would bring."""
    chain, objective = summit.chain, summit.objective
    variable, k = chain.variables[place], chain.factors_of(place)[-1]
    taken = chain.distributions[variable.column].extras
    extras = [
        extra for extra in chain.regressors.candidates(place, not variable.levels) if extra not in taken
    ]
    if not extras:
        return {}
    variance = np.array([extra.form == "variance" for extra in extras])

    def of_block(block: Block) -> tuple[Floats, list[Floats]]:
        at, terms = objective.evaluate(block, summit.theta), block.terms[k]
        slopes = [at.weights * slope for slope in at.slopes[k]]
        own = [block.sums(p.matrix * slope) for p, slope in zip(terms.predictors, slopes, strict=True)]
        columns = chain.regressors.extras(
            extras, block.owners, chain.main_effects(block.owners, block.values, place)
        )
        if variable.levels:  # each logit in turn; for an ordinal variable, its one slope
            sloped = [slope for p, slope in zip(terms.predictors, slopes, strict=True) if not p.constant]
            return np.vstack(own), [block.sums(columns * slope) for slope in sloped]
        return np.vstack(own), [block.sums(columns * np.where(variance[:, None], slopes[1], slopes[0]))]

    owns, news = zip(*objective.each_block(of_block), strict=True)
    own, statistics = np.hstack(owns), np.zeros(len(extras))
    basis = linalg.orth(own.T, 1e-8)
    for new in map(np.hstack, zip(*news, strict=True)):
        rest = new - new @ basis @ basis.T
        sizes = np.square(rest).sum(axis=1)
        statistics += rest.sum(axis=1) ** 2 / np.where(
            sizes > 1e-9 * np.square(new).sum(axis=1), sizes, np.inf
        )
    return dict(zip(extras, statistics.tolist(), strict=True))
