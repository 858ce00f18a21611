"""Complete against incomplete cases, by variable."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from diagnostics.core.arrays import Bools, Floats
from diagnostics.measures.missing.rows import indicators

_COLUMNS = ["variable", "level", "complete", "incomplete", "n_complete", "n_incomplete", "smd", "p"]


def group_table(variables: Mapping[str, Floats | pd.Categorical], incomplete: Bools) -> pd.DataFrame:
    """A row for each number, and for each level of a category. See `Missingness.groups`."""
    rows = []
    for name, values in variables.items():
        for level, column in indicators(_coded(values)).items():
            seen = ~np.isnan(column)
            groups = column[seen & ~incomplete], column[seen & incomplete]
            means = [group.mean() if len(group) else np.nan for group in groups]
            rows.append((name, level, *means, *map(len, groups), *_difference(*groups)))
    return pd.DataFrame(rows, columns=_COLUMNS).set_index("variable")


def _coded(values: Floats | pd.Categorical) -> Floats | pd.Categorical:
    """Two or three whole numbers are codes, such as a status, whose mean would say little."""
    if isinstance(values, pd.Categorical):
        return values
    seen = pd.unique(values[~np.isnan(values)])
    return pd.Categorical(values) if 2 <= len(seen) <= 3 and not (seen % 1).any() else values


def _difference(first: Floats, second: Floats) -> tuple[float, float]:
    """The standardised difference (Austin 2009), and its p: Fisher's for two values, else Student's.

    If values are missing completely at random the groups share a variance. Welch's test would estimate
    one from the two or three values that the incomplete cases may have.
    """
    if min(len(first), len(second)) < 2:
        return np.nan, np.nan
    both = np.concatenate([first, second])
    low, high = both.min(), both.max()
    if low == high:
        return 0.0, 1.0
    binary = bool(((both == low) | (both == high)).all())
    sizes = np.array([len(first), len(second)])
    variances = np.array([group.var(ddof=0 if binary else 1) for group in (first, second)])
    gap = second.mean() - first.mean()
    with np.errstate(divide="ignore"):
        smd = gap / np.sqrt(variances.mean())
    if binary:
        from scipy.stats import fisher_exact  # slow to import

        highs = np.array([(first == high).sum(), (second == high).sum()])
        return smd, float(fisher_exact([highs, sizes - highs]).pvalue)
    df = len(both) - 2
    error = np.sqrt((sizes - 1) @ variances / df * (1 / sizes).sum())
    return smd, float(2 * special.stdtr(df, -abs(gap) / error))
