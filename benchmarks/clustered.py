"""Bias and coverage of clustered models with missing predictors, on tables whose coefficients are known.

python benchmarks/clustered.py [TABLES] [NAME ...]
"""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit, ndtr

import diagnostics as dx

Array: TypeAlias = Any
# The table, the formula, the keywords, a term and its true coefficient.
Scenario: TypeAlias = tuple[pd.DataFrame, str, dict[str, Any], str, float]

CASES = 1000
GEE, BINARY_GEE = {"cluster": "id"}, {"cluster": "id", "family": "binomial"}


def lost(rng: Generator, cause: Array, share: float = 0.35) -> Array:
    """Which cells go missing: more often where `cause`, which is observed, is large."""
    score = 1.5 * (cause - cause.mean()) / cause.std()
    offsets = np.linspace(-4, 4, 161)
    offset = offsets[np.argmin([abs(expit(a + score).mean() - share) for a in offsets])]
    return rng.random(len(score)) < expit(offset + score)


def lost_clusters(rng: Generator, y: Array, person: Array) -> Array:
    return lost(rng, np.bincount(person, y))[person]


def table(y: Array, x: Array, z: Array, person: Array, gone: Array) -> pd.DataFrame:
    return pd.DataFrame({"y": y, "x": pd.Series(x).mask(gone), "z": z, "id": person})


def gee(rng: Generator, n: int) -> Scenario:
    """Four visits each; x belongs to the person, and is missing at all of them or none."""
    person, visit = np.divmod(np.arange(n), 4)
    x, level, gone = rng.normal(size=n)[person], rng.normal(size=n)[person], rng.random(n)[person] < 0.3
    y = x + 0.3 * visit + level + rng.normal(size=n)
    return table(y, x, visit, person, gone), "y ~ x + z", GEE, "x", 1


def mixed(rng: Generator, n: int) -> Scenario:
    return gee(rng, n)[0], "y ~ x + z + (1 | id)", {}, "x", 1


def mixed_within(rng: Generator, n: int) -> Scenario:
    """x varies within and between classes of ten, and single pupils lack it."""
    group = np.arange(n) // 10
    x, z = 0.7 * rng.normal(size=n)[group] + 0.7 * rng.normal(size=n), rng.normal(size=n)
    y = x + z + rng.normal(size=n)[group] + rng.normal(size=n)
    return table(y, x, z, group, lost(rng, y)), "y ~ x + z + (1 | id)", {}, "x", 1


def _correlated_events(rng: Generator, eta: Array, person: Array) -> Array:
    """With exactly these marginal log odds, by a normal copula: not the imputation model."""
    latent = np.sqrt(0.5) * (rng.normal(size=len(eta))[person] + rng.normal(size=len(eta)))
    return 1 * (ndtr(latent) < expit(eta))


def binary_response(rng: Generator, n: int) -> Scenario:
    person, visit = np.divmod(np.arange(n), 4)
    x = rng.normal(size=n)[person]
    y = _correlated_events(rng, x + 0.3 * visit - 1, person)
    return table(y, x, visit, person, lost_clusters(rng, y, person)), "y ~ x + z", BINARY_GEE, "x", 1


def binary_within(rng: Generator, n: int) -> Scenario:
    """A binary response, and a binary predictor that changes between visits."""
    person, visit = np.divmod(np.arange(n), 4)
    x = 1.0 * (rng.normal(size=n)[person] + rng.normal(size=n) > 0)
    y = _correlated_events(rng, x + 0.3 * visit - 1, person)
    return table(y, x, visit, person, lost(rng, y + visit / 2)), "y ~ x + z", BINARY_GEE, "x", 1


def binary_predictor(rng: Generator, n: int) -> Scenario:
    person, visit = np.divmod(np.arange(n), 4)
    x = (rng.random(n) < 0.3)[person]
    y = 1.5 * x + 0.3 * visit + rng.normal(size=n)[person] + rng.normal(size=n)
    data = table(y, np.where(x, "b", "a"), visit, person, lost_clusters(rng, y, person))
    return data, "y ~ x + z + (1 | id)", {}, "x[T.b]", 1.5


def categories(rng: Generator, n: int) -> Scenario:
    """Three of them, which vary within classes of ten."""
    group, z = np.arange(n) // 10, rng.normal(size=n)
    x = np.digitize(0.6 * rng.normal(size=n)[group] + 0.4 * z + rng.normal(size=n), [-0.3, 0.8])
    y = np.array([0, 2, 1])[x] + z + rng.normal(size=n)[group] + rng.normal(size=n)
    return table(y, np.array(list("abc"))[x], z, group, lost(rng, y)), "y ~ x + z", GEE, "x[T.b]", 2


def interaction(rng: Generator, n: int) -> Scenario:
    """A person's x changes the slope in time, which also varies at random. The GEE does not say so."""
    person, visit = np.divmod(np.arange(n), 4)
    x, level, slope = rng.normal(size=(3, n))[:, person]
    y = x + level + (0.3 + 0.5 * x + 0.5 * slope) * visit + rng.normal(size=n)
    return table(y, x, visit, person, lost_clusters(rng, y, person)), "y ~ x * z", GEE, "x:z", 0.5


def random_slope(rng: Generator, n: int) -> Scenario:
    """The incomplete predictor has the random slope."""
    group = np.arange(n) // 10
    x, z = 0.5 * rng.normal(size=n)[group] + rng.normal(size=n), rng.normal(size=n)
    y = (1 + 0.5 * rng.normal(size=n)[group]) * x + z + rng.normal(size=n)[group] + rng.normal(size=n)
    return table(y, x, z, group, lost(rng, y)), "y ~ x + z + (1 + x | id)", {}, "x", 1


def square(rng: Generator, n: int) -> Scenario:
    group = np.arange(n) // 10
    x, z = 0.7 * rng.normal(size=n)[group] + 0.7 * rng.normal(size=n), rng.normal(size=n)
    y = x + x * x + z + rng.normal(size=n)[group] + rng.normal(size=n)
    return table(y, x, z, group, lost(rng, y)), "y ~ x + I(x^2) + z + (1 | id)", {}, "I(x^2)", 1


def lognormal(rng: Generator, n: int) -> Scenario:
    group = np.arange(n) // 10
    x, z = np.exp(0.5 * rng.normal(size=n)[group] + 0.6 * rng.normal(size=n)), rng.normal(size=n)
    y = x + z + rng.normal(size=n)[group] + rng.normal(size=n)
    gone = lost(rng, np.argsort(np.argsort(y)))
    return table(y, x, z, group, gone), "y ~ x + z + (1 | id)", {}, "x", 1


def serial(rng: Generator, n: int) -> Scenario:
    """AR(1) errors over eight visits."""
    person, visit = np.divmod(np.arange(n), 8)
    root = np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8))))
    x = rng.normal(size=n)
    y = x + 0.3 * visit + 1.5 * (rng.normal(size=(n // 8, 8)) @ root.T).ravel()
    options = GEE | {"correlation": "ar1", "time": "z"}
    return table(y, x, visit, person, lost(rng, y)), "y ~ x + z", options, "x", 1


def counts(rng: Generator, n: int) -> Scenario:
    """Overdispersed, within persons and between them."""
    person, visit = np.divmod(np.arange(n), 4)
    x = 0.7 * rng.normal(size=n)[person] + 0.7 * rng.normal(size=n)
    y = rng.poisson(np.exp(1 + 0.5 * x + 0.1 * visit) * rng.gamma(4, 0.25, n)[person] * rng.gamma(4, 0.25, n))
    gone = lost(rng, np.log1p(y))
    return table(y, x, visit, person, gone), "y ~ x + z", GEE | {"family": "poisson"}, "x", 0.5


def auxiliary(rng: Generator, n: int) -> Scenario:
    """The response is missing, depending on a column that is not in the model."""
    person, visit = np.divmod(np.arange(n), 4)
    x, error = rng.normal(size=n), rng.normal(size=n)[person] + rng.normal(size=n)
    a = x + error + 0.5 * rng.normal(size=n)
    data = pd.DataFrame({"y": pd.Series(x + 0.3 * visit + error).mask(lost(rng, a)), "x": x, "z": visit})
    return data.assign(id=person, a=a), "y ~ x + z", GEE | {"auxiliary": ["a"]}, "x", 1


SCENARIOS = [gee, mixed, mixed_within, binary_response, binary_within, binary_predictor, categories]
SCENARIOS += [interaction, random_slope, square, lognormal, serial, counts, auxiliary]


def measure(scenario: Callable[[Generator, int], Scenario], tables: int, complete: bool = False) -> str:
    rows = []
    for seed in range(tables):
        data, formula, options, term, truth = scenario(np.random.default_rng(seed), CASES)
        row = dx.fit(data.dropna() if complete else data, formula, **options).summary().loc[term]
        rows.append((row.coef / truth - 1, row.lower < truth < row.upper))
    (bias, coverage), error = np.mean(rows, axis=0), np.std(rows, axis=0)[0] / np.sqrt(tables)
    return f"bias {bias:+6.1%} (± {error:.1%}), coverage {coverage:4.0%}"


if __name__ == "__main__":
    tables, names = int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:]
    for scenario in SCENARIOS:
        if not names or scenario.__name__ in names:
            start, result = time.process_time(), measure(scenario, tables)
            each, complete = (time.process_time() - start) / tables, measure(scenario, tables, True)
            print(
                f"{scenario.__name__:17}{result}; complete cases: {complete}; {each:.2f} s a fit", flush=True
            )
