"""Simulated tables with any number of responses."""

import numpy as np
import pandas as pd


def several(n=40, k=2, p=2, missing=0.15, seed=0):
    """Correlated x1..xk and y1..yp, with a share of all cells blank. Each case keeps a response."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, k)) + 0.7 * rng.normal(size=(n, 1))
    y = 1 + x @ rng.normal(size=(k, p)) + rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))
    blank = rng.random((n, k + p)) < missing
    blank[blank[:, k:].all(axis=1), k] = False
    names = [*(f"x{j + 1}" for j in range(k)), *(f"y{j + 1}" for j in range(p))]
    return pd.DataFrame(np.where(blank, np.nan, np.hstack([x, y])), range(1, n + 1), names)
