"""Bias and coverage of the remedies on simulated tables of 1,000 cases, beside the complete cases'.

python -m benchmarks.remedies [TABLES] [SCENARIO ...]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import diagnostics as dx
from diagnostics.core.arrays import Floats

CASES = 1000
Rng = np.random.Generator
Draw = Callable[[Rng, Floats, Floats], Floats]  # the response, from x and z


def _fan(rng: Rng, x: Floats, z: Floats) -> Floats:
    return x + z + rng.normal(size=len(x)) * np.exp(0.6 * x)


def _bow(rng: Rng, x: Floats, z: Floats) -> Floats:
    return x + z + rng.normal(size=len(x)) * (0.5 + np.abs(x + 0.5))


def _even(rng: Rng, x: Floats, z: Floats) -> Floats:
    return x + z + rng.normal(size=len(x))


def _quadratic_counts(rng: Rng, x: Floats, z: Floats) -> Floats:
    return 1.0 * rng.poisson(rng.gamma(1.5, np.exp(1 + 0.5 * x + 0.3 * z) / 1.5))


def _linear_counts(rng: Rng, x: Floats, z: Floats) -> Floats:
    return 1.0 * rng.poisson(rng.gamma(np.exp(1 + 0.5 * x + 0.3 * z) / 2, 2))


ROBUST, QUASI = {"se": "robust"}, {"family": "quasipoisson"}
# The response, the options, the slope of x, and whether x goes missing where the response is large.
SCENARIOS: dict[str, tuple[Draw, dict[str, Any], float, bool]] = {
    "fan_at_random": (_fan, ROBUST, 1.0, False),
    "fan": (_fan, ROBUST, 1.0, True),
    "fan_normal_engine": (_fan, ROBUST | {"engine": "normal"}, 1.0, True),
    "bow": (_bow, ROBUST, 1.0, True),
    "even": (_even, ROBUST, 1.0, True),
    "negative_binomial": (_quadratic_counts, {"family": "negative-binomial"}, 0.5, True),
    "quasi_quadratic": (_quadratic_counts, QUASI, 0.5, True),
    "quasi_linear": (_linear_counts, QUASI, 0.5, True),
    "poisson_robust": (_quadratic_counts, ROBUST | {"family": "poisson"}, 0.5, True),
    "poisson": (_quadratic_counts, {"family": "poisson"}, 0.5, True),
}


def simulated(rng: Rng, draw: Draw, selective: bool) -> pd.DataFrame:
    """x is missing in a random fifth of the cases, or in 35% of them depending on the response."""
    z = rng.normal(size=CASES)
    x = 0.5 * z + np.sqrt(0.75) * rng.normal(size=CASES)
    y = draw(rng, x, z)
    score = 1.5 * (y - y.mean()) / y.std()
    shift = optimize.brentq(lambda shift: special.expit(shift + score).mean() - 0.35, -9, 9)
    gone = rng.random(CASES) < (special.expit(shift + score) if selective else 0.2)
    return pd.DataFrame({"y": y, "x": np.where(gone, np.nan, x), "z": z})


def measure(name: str, tables: int, complete: bool) -> str:
    draw, options, truth, selective = SCENARIOS[name]
    rows, start = [], time.process_time()
    for seed in range(tables):
        table = simulated(np.random.default_rng(seed), draw, selective)
        row = dx.fit(table.dropna() if complete else table, "y ~ x + z", **options).summary().loc["x"]
        rows.append((row.coef / truth - 1, row.lower < truth < row.upper))
    (bias, coverage), error = np.mean(rows, axis=0), np.std(rows, axis=0)[0] / np.sqrt(tables)
    seconds = (time.process_time() - start) / tables
    return f"bias {bias:+6.1%} ± {error:.1%}, coverage {coverage:6.1%}, {seconds:.2f} s"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    for scenario in sys.argv[2:] or SCENARIOS:
        both = measure(scenario, count, False), measure(scenario, count, True)
        print(f"{scenario:19}{both[0]}; complete cases: {both[1]}", flush=True)
