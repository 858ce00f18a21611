"""Bias with many small strata or levels, and with dropout under GEE: ``python -m benchmarks.small_groups``.

x has a coefficient of 0.7, a mean that differs by group, and is missing at random in 30% of the cases.
Each group keeps its first value.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import diagnostics as dx
from benchmarks.survival import observed

TRUTH = 0.7
FORMULAS = {"Cox": "Surv(time, event) ~ x + strata(group)", "linear": "y ~ x + C(group)"}
SIZES = {"Cox": [(400, 2), (100, 10), (60, 25), (50, 50)], "linear": [(60, 4), (40, 10), (20, 50)]}


def grouped(seed: int, groups: int, size: int) -> pd.DataFrame:
    rng, group = np.random.default_rng(seed), np.arange(groups * size) // size
    x = rng.normal(size=groups)[group] + rng.normal(size=len(group))
    eta = TRUTH * x + 0.5 * rng.normal(size=groups)[group]
    table = pd.DataFrame({"group": group, "y": eta + rng.normal(size=len(x)), **observed(rng, eta)})
    lost = (rng.random(len(x)) < 0.3 * size / (size - 1)) & (np.arange(len(x)) % size > 0)
    return table.assign(x=np.where(lost, np.nan, x))


def with_dropout(seed: int, people: int = 400, chance: float = 0.35) -> pd.DataFrame:
    """Nothing changes with time. After a visit with the event, a person leaves with this chance."""
    rng, (person, visit) = np.random.default_rng(seed), np.divmod(np.arange(6 * people), 6)
    y = 1.0 * (rng.random(len(person)) < expit(2 * rng.normal(size=people)[person]))
    leaves = pd.Series((rng.random(len(y)) < chance * np.roll(y, 1)) & (visit > 0))
    return pd.DataFrame(
        {"id": person, "visit": visit, "y": np.where(leaves.groupby(person).cummax(), np.nan, y)}
    )


def _summary(fits: list[dx.Fit], term: str, truth: float) -> tuple[float, float]:
    rows = pd.DataFrame([fit.summary().loc[term] for fit in fits])
    return rows.coef.mean() - truth, ((rows.lower < truth) & (truth < rows.upper)).mean()


def main(tables: int = 50) -> None:
    for kind, formula in FORMULAS.items():
        for shape in SIZES[kind]:
            made, cells = [grouped(seed, *shape) for seed in range(tables)], []
            automatic = [dx.fit(table, formula) for table in made]
            kept = [dx.fit(t, formula, engine="likelihood" if kind == "Cox" else "normal") for t in made]
            for fits in (automatic, kept):
                bias, coverage = _summary(fits, "x", TRUTH)
                cells.append(f"{bias / TRUTH:+.1%}, {coverage:.0%}")
            dropped = np.mean([not len(fit.incomplete) for fit in automatic])
            print(f"| {kind} | {shape[0]} x {shape[1]} | {dropped:.0%} | {' | '.join(cells)} |", flush=True)
    options = {"family": "binomial", "cluster": "id", "correlation": "ar1", "time": "visit"}
    for engine in ("auto", "multilevel"):
        fits = [dx.fit(with_dropout(seed), "y ~ visit", engine=engine, **options) for seed in range(tables)]
        warned = np.mean([any("dropout" in note for note in fit.notes) for fit in fits])
        print(
            "dropout, {}: slope {:+.3f}, {:.0%}".format(engine, *_summary(fits, "visit", 0)),
            f"warned {warned:.0%}",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
