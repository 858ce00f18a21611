"""How often the model checks flag a correct model, and find a wrong one.

``python -m benchmarks.checks [TABLES] [CASES] [SCENARIO ...]``

About a third of x is missing, more often where the response is high. z is complete.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats
from threadpoolctl import threadpool_limits

import diagnostics as dx
from diagnostics.core.arrays import Floats

Generator = np.random.Generator


class Scenario(NamedTuple):
    response: Callable[[Generator, Floats, Floats], Any]
    sought: str = ""  # the start of the name of the check that should be flagged; none for a correct model
    family: str = "gaussian"  # or "cox", for which the response is the log hazard
    skewed: bool = False  # x is lognormal
    clustered: bool = False  # in fives, with nothing missing


def _noise(rng: Generator, x: Floats) -> Floats:
    return rng.normal(size=len(x))


def _events(rng: Generator, log_odds: Floats) -> Floats:
    return (rng.random(len(log_odds)) < special.expit(log_odds)).astype(float)


def _outlier(rng: Generator, x: Floats, z: Floats) -> Floats:
    return x + z + _noise(rng, x) + 25 * (np.arange(len(x)) == 0)


def _clustered(rng: Generator, x: Floats, z: Floats) -> Floats:
    return x + z + 2 * _noise(rng, x)[np.arange(len(x)) // 5] + _noise(rng, x)


SCENARIOS = {
    "linear": Scenario(lambda r, x, z: x + z + _noise(r, x)),
    "linear, lognormal x": Scenario(lambda r, x, z: x + z + _noise(r, x), skewed=True),
    "linear, one gross outlier": Scenario(_outlier),
    "logistic": Scenario(lambda r, x, z: _events(r, -0.5 + x + 0.5 * z), family="binomial"),
    "poisson": Scenario(lambda r, x, z: r.poisson(np.exp(0.5 + 0.5 * x + 0.3 * z)), family="poisson"),
    "gee": Scenario(_clustered, clustered=True),
    "cox": Scenario(lambda r, x, z: 0.7 * x + 0.4 * z, family="cox"),
    "cox, lognormal x": Scenario(lambda r, x, z: 0.7 * x + 0.4 * z - 0.8, family="cox", skewed=True),
    "cox, curve in x": Scenario(lambda r, x, z: 0.5 * x + 0.4 * x**2 + 0.4 * z, "curvature: x", "cox"),
    "cox, curve in z": Scenario(lambda r, x, z: 0.5 * x + 0.4 * z + 0.4 * z**2, "curvature: z", "cox"),
    "curve in x": Scenario(lambda r, x, z: x + 0.4 * x**2 + z + _noise(r, x), "curvature: x"),
    "curve in z": Scenario(lambda r, x, z: x + z + 0.4 * z**2 + _noise(r, x), "curvature: z"),
    "S-shape in x": Scenario(lambda r, x, z: 2 * np.tanh(2 * x) + z + _noise(r, x), "S-shape: x"),
    "fan in x": Scenario(lambda r, x, z: x + z + np.exp(0.4 * x) * _noise(r, x), "spread"),
    "fan in z": Scenario(lambda r, x, z: x + z + np.exp(0.4 * z) * _noise(r, x), "spread"),
    "logistic, curve in x": Scenario(
        lambda r, x, z: _events(r, -1 + 0.5 * x + 0.8 * x**2 + 0.5 * z), "curvature: x", "binomial"
    ),
    "poisson, curve in x": Scenario(
        lambda r, x, z: r.poisson(np.exp(1 + 0.4 * x - 0.3 * x**2 + 0.3 * z)), "curvature: x", "poisson"
    ),
    "poisson, overdispersed": Scenario(
        lambda r, x, z: r.poisson(np.exp(1 + 0.4 * x + 0.3 * z) * r.gamma(2, 0.5, len(x))),
        "dispersion",
        "poisson",
    ),
    "gee, curve in z": Scenario(
        lambda r, x, z: _clustered(r, x, z) + 0.8 * z**2, "curvature: z", clustered=True
    ),
}


def fitted(scenario: Scenario, cases: int, seed: int) -> dx.Fit:
    rng = np.random.default_rng(seed)
    groups = np.arange(cases) // 5
    z = rng.normal(size=cases)[groups if scenario.clustered else slice(None)]
    x = 0.4 * z + np.sqrt(1 - 0.4**2) * rng.normal(size=cases)
    x = np.exp(0.6 * x) if scenario.skewed else x
    table = pd.DataFrame({"y": scenario.response(rng, x, z), "x": x, "z": z, "id": groups})
    if scenario.clustered:
        return dx.fit(table, "y ~ x + z", family=scenario.family, cluster="id")
    if survival := scenario.family == "cox":
        death, end = rng.exponential(np.exp(-table.y)), rng.exponential(2, cases)
        table = table.assign(y=np.minimum(death, end), event=death < end)
    high = stats.zscore(stats.rankdata(table.y))
    table.loc[rng.random(cases) < special.expit(-0.85 + high), "x"] = np.nan
    if survival:
        return dx.fit(table, "Surv(y, event) ~ x + z")
    return dx.fit(table, "y ~ x + z", family=scenario.family)


def line(name: str, tables: int, cases: int) -> str:
    scenario, flags = SCENARIOS[name], []
    for seed in range(tables):
        checks = fitted(scenario, cases, seed).checks()
        flags.append(checks.index[checks.flagged])
    some = np.mean([len(each) > 0 for each in flags])
    found = np.mean([each.str.startswith(scenario.sought).any() for each in flags])
    return f"| {name} | {some:.0%} | {f'{found:.0%}' if scenario.sought else ''} |"


def main(tables: int = 200, cases: int = 400, *names: str) -> None:
    print("| scenario | any flag | the right flag |\n|---|---|---|")
    with threadpool_limits(1):
        for name in names or SCENARIOS:
            print(line(name, tables, cases), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
