"""Atkinson & Cheng's Tables 1-2 for each of our standard errors: ``python -m benchmarks.pivots``.

Three independent standard normal predictors, every coefficient 1, and a share of the cells missing.
The mean of ((estimate - 1) / standard error)² over the four coefficients should be 1.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import diagnostics as dx

TARGET = (0.8, 1.25)  # for proper imputation at 40% missing


def squared_pivots(n: int, missing: float, run: int) -> dict[str, float]:
    rng = np.random.default_rng([n, round(100 * missing), run])
    x = rng.normal(size=(n, 3))
    y = 1 + x.sum(axis=1) + rng.normal(size=n)
    x[rng.random(x.shape) < missing] = np.nan
    table = pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(y=y)
    fit: dx.Fit
    estimators: dict[str, Callable[[], Any]] = {
        "observed": lambda: fit,
        "little": lambda: dx.fit(table, "y ~ .", engine="normal", se="little"),
        "published(5)": lambda: fit.impute(5, "published", seed=run),
        "published(10)": lambda: fit.impute(10, "published", seed=run),
        "proper(20)": lambda: fit.impute(20, "proper", seed=run),
    }
    pivots = dict.fromkeys(estimators, np.nan)
    try:
        fit = dx.fit(table, "y ~ .", engine="normal", se="observed")
        for name, estimate in estimators.items():
            result = estimate()
            pivots[name] = float((((result.coef - 1) / result.se) ** 2).mean())
    except dx.DiagnosticsError:
        pass  # counted below as refused
    return pivots


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--missing", type=float, nargs="+", default=[0.1, 0.2, 0.3, 0.4])
    arguments = parser.parse_args()
    for n in (100, 200):
        for missing in arguments.missing:
            runs = pd.DataFrame([squared_pivots(n, missing, run) for run in range(arguments.runs)])
            cells = "  ".join(f"{name} {runs[name].mean():.2f} ±{runs[name].sem():.2f}" for name in runs)
            print(
                f"n = {n}, {missing:.0%} missing: {cells}  refused {runs.isna().any(axis=1).sum()}",
                flush=True,
            )
            if missing == 0.4:
                met = TARGET[0] <= runs["proper(20)"].mean() <= TARGET[1]
                print(f"  proper imputation within {TARGET}: {'met' if met else 'MISSED'}", flush=True)


if __name__ == "__main__":
    main()
