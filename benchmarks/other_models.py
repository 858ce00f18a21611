"""Flags on clean data: ``python -m benchmarks.other_models``."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import diagnostics as dx

MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "weighted": ("normal", {"weights": "w"}),
    "logistic": ("event", {"family": "binomial"}),
    "Poisson": ("count", {"family": "poisson"}),
    "gamma": ("cost", {"family": "gamma", "link": "log"}),
    "logistic GEE": ("shared", {"family": "binomial", "cluster": "id"}),
}
SLOPE = 0.5


def simulated(n: int, seed: int, missing: float = 0.0) -> pd.DataFrame:
    """Three normal predictors, each with the same slope; clusters of four; holes in x1 that depend on x2."""
    rng = np.random.default_rng(seed)
    x, w, ids = rng.normal(size=(n, 3)), rng.uniform(0.5, 2, n), np.arange(n) // 4
    eta = SLOPE * x.sum(axis=1)
    uniform = special.ndtr((rng.normal(size=n) + rng.normal(size=n)[ids]) / np.sqrt(2))
    x[rng.random(n) < 2 * missing * special.ndtr(x[:, 1]), 0] = np.nan
    return pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(
        w=w,
        id=ids,
        normal=eta + rng.normal(size=n) / np.sqrt(w),
        event=1 * (rng.random(n) < special.expit(eta)),
        count=rng.poisson(np.exp(eta)),
        cost=rng.gamma(4, np.exp(eta) / 4),
        shared=1 * (uniform < special.expit(eta)),
    )


def fitted(name: str, table: pd.DataFrame) -> dx.Fit:
    response, options = MODELS[name]
    return dx.fit(table, f"{response} ~ x1 + x2 + x3", **options)


def main() -> None:
    for name in MODELS:
        flags = [
            fitted(name, simulated(200, seed)).influence("one-step").flagged.sum() for seed in range(200)
        ]
        print(f"{name}: {np.mean(flags):.2f} flags in a clean table")


if __name__ == "__main__":
    main()
