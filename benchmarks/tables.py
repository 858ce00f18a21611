"""The simulated tables that the benchmarks share."""

import numpy as np
import pandas as pd


def simulated(n: int, p: int, missing: float = 0.1, outliers: float = 0.0, seed: int = 0) -> pd.DataFrame:
    """Correlated normal predictors with a share of their cells blank, and y = 1 + their sum + noise.

    The first `outliers` of the cases lie 20 standard deviations low, and half of those far out in x.
    """
    rng, count = np.random.default_rng(seed), int(outliers * n)
    x = rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))
    y = 1 + x.sum(axis=1) + rng.normal(size=n)
    y[:count] -= 20
    x[: count // 2] += 3
    x[rng.random(x.shape) < missing] = np.nan
    return pd.DataFrame(x).add_prefix("x").assign(y=y)
