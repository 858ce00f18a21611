"""Least trimmed squares: many forward searches, each finished by concentration steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from diagnostics.core import progress
from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.measures.search import kernels, selection
from diagnostics.measures.search.coordinates import restricted, truncated_variance
from diagnostics.measures.search.kernels import LEVERAGE, RESIDUAL, Problem, StoppingRule

SMALL = 200  # up to this many cases, a search takes a step per case
CUTOFF = 2.5  # of Rousseeuw & van Zomeren's plot, and of the reweighting
CALIBRATIONS = 100
TIE = 1e-6  # scores this close belong to one fit
_BLOCK = 10  # searches that share a task, and in a large table a subsample
_GROWTH = 1.6
_STEPWISE, _SETTLED = StoppingRule(1e-4, 30), StoppingRule(1e-8, 200)
_SCREENING, _REFINING = StoppingRule(1e-2, 4), StoppingRule(1e-3, 30)


@dataclass(frozen=True)
class Candidate:
    """A trimmed fit."""

    score: float
    squares: float
    inside: Bools
    moments: Floats
    measures: Floats
    start: Floats | None = None  # the keys that chose the first subset of its search
    score_in_search: float = np.inf  # before concentration

    def scale(self, calibration: Calibration, h: int) -> float:
        """The residual standard deviation: the root of the trimmed square over that of clean data."""
        size = int(self.inside.sum())
        expected = calibration.at_optimum if size == h else calibration.by_size[size]
        return float(np.sqrt(self.squares / h / expected))

    def t(self, calibration: Calibration, h: int) -> Floats:
        return studentised(self.measures, self.inside, self.scale(calibration, h))


@dataclass(frozen=True)
class Searches:
    problem: Problem  # on which the candidates are compared: in a large table, a sample of it
    candidates: list[list[Candidate]]  # by search: none, one or two
    mostly_exact: bool  # some fit went exactly through more than half of the cases


@dataclass(frozen=True)
class Calibration:
    """The mean trimmed square that clean data of variance 1 gives."""

    at_optimum: float
    by_size: Floats  # (n + 1,)


def studentised(measures: Floats, inside: Bools, scale: float) -> Floats:
    """e / (scale √(1 - h)) inside the subset, with 1 + h outside; 0 for a case that is fitted exactly."""
    residual, leverage = measures[RESIDUAL], measures[LEVERAGE]
    relative_sd = np.sqrt(np.maximum(np.where(inside, 1 - leverage, 1 + leverage), 1e-8))
    return np.where(np.abs(residual) < kernels.EXACT, 0, residual) / (scale * relative_sd)


def disagree(t: Floats, other: Floats) -> bool:
    """Whether some case is far out in one fit and no outlier in the other."""
    low, high = np.minimum(np.abs(t), np.abs(other)), np.maximum(np.abs(t), np.abs(other))
    return bool(((low <= CUTOFF) & (high > 2 * CUTOFF)).any())


def first_size(problem: Problem, keys: Floats) -> int:
    """r + 1 complete cases, or else enough to observe every column r + 3 times."""
    d = problem.z.shape[1]
    observed = ~np.isnan(problem.z[np.argsort(keys)])
    if observed[:d].all():
        return d
    return min(problem.h, 1 + int(np.searchsorted(observed.cumsum(axis=0).min(axis=1), d + 2)))


def run_searches(problem: Problem, count: int, seed: np.random.SeedSequence) -> Searches:
    """Each search has its own random stream, so the threads do not matter."""
    n, d = problem.z.shape
    common_seed, *seeds = seed.spawn(count + 1)
    common_sample = _subsample(problem, max(1000, 50 * d), np.random.default_rng(common_seed))
    candidates: list[list[Candidate]] = [[] for _ in range(count)]
    exact = np.zeros(count, dtype=bool)

    def work(block: slice) -> None:
        sample = _subsample(problem, max(300, 15 * d), np.random.default_rng(seeds[block.start].spawn(1)[0]))
        for index in range(block.start, block.stop):
            start = _random_keys(sample, index, np.random.default_rng(seeds[index]))
            sizes = _sizes(first_size(sample, start), sample, stepwise=n <= SMALL)
            found, exact[index], _ = _search(sample, start, sizes, stepwise=n <= SMALL)
            if sample is not common_sample:
                found = [moved for fit in found if (moved := transfer(fit, common_sample, steps=1))]
            candidates[index] = found

    progress.in_blocks(work, count, _BLOCK, "Searching")
    return Searches(common_sample, candidates, bool(exact.any()))


def calibrate(problem: Problem, seed: np.random.SeedSequence) -> Calibration:
    """Search tables with the same predictors, filled with medians, and a standard normal response."""
    n, d = problem.z.shape
    if n > SMALL:
        expected = float(truncated_variance(problem.h / n)) * (1 - (d - 1) / problem.h)
        return Calibration(expected, np.full(n + 1, expected))
    seeds, sizes = seed.spawn(CALIBRATIONS), np.arange(d, n + 1)
    squares = np.full((CALIBRATIONS, n + 2), np.nan)  # by size, and then at the optimum

    def work(block: slice) -> None:
        for index in range(block.start, block.stop):
            rng, z = np.random.default_rng(seeds[index]), problem.median_filled.copy()
            z[:, -1] = rng.standard_normal(n)
            clean = problem._replace(
                z=z, median_filled=z, pattern=0 * problem.pattern, noise=problem.noise[:0], likelihood=True
            )
            found, _, squares[index, sizes] = _search(
                clean, rng.random(size=z.shape[:1]), sizes, stepwise=True
            )
            squares[index, -1] = min((fit.squares for fit in found), default=np.nan)

    progress.in_blocks(work, CALIBRATIONS, _BLOCK, "Calibrating")
    mean = np.ma.masked_invalid(squares).mean(axis=0).filled(np.nan) / problem.h
    return Calibration(float(mean[-1]), mean[:-1])


def transfer(found: Candidate, problem: Problem, steps: int) -> Candidate | None:
    """Carry a fit from a sample to more cases, and concentrate it there."""
    n, d = problem.z.shape
    measures, by_em = np.empty((3, n)), problem._replace(noise=problem.noise[:0])
    if not kernels.measure(by_em, np.arange(n) < problem.h, found.moments, np.empty(d - 1), measures):
        return None
    return _concentrate(problem, measures[RESIDUAL] ** 2, found.moments, _REFINING, steps)


def replay_step(problem: Problem, inside: Bools, moments: Floats, keys: Floats) -> None:
    """Update `moments` and `keys` exactly as a stepwise search did."""
    kernels.step(problem, inside, moments, _STEPWISE, np.empty((3, len(keys))), keys)


def _subsample(problem: Problem, size: int, rng: np.random.Generator) -> Problem:
    n = len(problem.z)
    if n <= size:
        return problem
    inside = np.empty(n, dtype=bool)
    selection.choose(problem.median_filled, rng.random(n), size, inside)
    return restricted(problem, np.flatnonzero(inside))


def _random_keys(problem: Problem, index: int, rng: np.random.Generator) -> Floats:
    """Complete cases come first. Where they are few they may all be bad, so every other start is free."""
    incomplete = np.isnan(problem.z).any(axis=1)
    free = index % 2 == 1 and (~incomplete).sum() < 4 * problem.z.shape[1]
    return rng.random(len(problem.z)) + (0 if free else incomplete)


def _sizes(first: int, problem: Problem, stepwise: bool) -> Ints:
    if stepwise:
        return np.arange(first, len(problem.z) + 1)
    count = 2 + int(np.log(problem.h / first) / np.log(_GROWTH))
    return np.unique(np.geomspace(first, problem.h, count).round().astype(np.int64))


def _search(
    problem: Problem, start: Floats, sizes: Ints, stepwise: bool
) -> tuple[list[Candidate], bool, Floats]:
    """The fits found, whether a step fitted most cases exactly, and each step's trimmed sum of squares.

    Outliers that enter late can turn a search to another fit, so the one before that is kept as well.
    """
    n, d = problem.z.shape
    squares, subsets = np.empty(len(sizes)), np.zeros((2, n), dtype=bool)
    stepping, settling, steps = (_STEPWISE, _SETTLED, 50) if stepwise else (_SCREENING, _REFINING, 2)
    _, exact = kernels.search(problem, start.copy(), sizes, stepping, squares, subsets)
    fits = []
    for inside in subsets[: 1 if np.array_equal(*subsets) else 2]:
        step = _evaluate(problem, inside, np.zeros((d, d)), settling) if inside.any() else None
        if step is None:
            continue
        fit = _concentrate(problem, step.measures[RESIDUAL] ** 2, step.moments, settling, steps)
        # With missing values, concentration need not lower the published criterion: a step may be best.
        # The likelihood's weights rest on a subset's variance, which only a large subset estimates well.
        if fit is None or (not problem.likelihood and step.score < fit.score * (1 - TIE)):
            fit = step
        fits.append(replace(fit, start=start if stepwise else None, score_in_search=step.score))
    return fits, exact > max(n / 2, 2 * d), squares


def _evaluate(problem: Problem, inside: Bools, start: Floats, stopping: StoppingRule) -> Candidate | None:
    moments, measures = start.copy(), np.empty((3, len(inside)))
    squares, score = kernels.step(problem, inside, moments, stopping, measures, np.empty(len(inside)))
    return Candidate(score, squares, inside, moments, measures) if score < np.inf else None


def _concentrate(
    problem: Problem, keys: Floats, moments: Floats, stopping: StoppingRule, steps: int
) -> Candidate | None:
    """Refit the h cases with the smallest residuals, for as long as that lowers the score."""
    best = None
    for _ in range(steps):
        inside = np.empty(len(keys), dtype=bool)
        selection.choose(problem.median_filled, keys, problem.h, inside)
        if best and np.array_equal(inside, best.inside):
            break
        fit = _evaluate(problem, inside, moments, stopping)
        if fit is None or (best and fit.score >= best.score):
            break
        best, keys, moments = fit, fit.measures[RESIDUAL] ** 2, fit.moments
    return best
