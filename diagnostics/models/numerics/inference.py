"""Tests and intervals from estimates and their standard errors."""

import numpy as np
import pandas as pd
from scipy import special

from diagnostics.core.phrases import require_confidence


def coefficient_table(
    coef: pd.Series, se: pd.Series, df: pd.Series, confidence: float, exponentiate: bool = False
) -> pd.DataFrame:
    """coef, se, t, p, lower and upper, from t on each coefficient's degrees of freedom."""
    require_confidence(confidence)
    t = coef / se.where(se > 0)
    margin = special.stdtrit(df, (1 + confidence) / 2) * se
    p = 2 * special.stdtr(df, -t.abs())
    lower, upper = coef - margin, coef + margin
    if exponentiate:
        with np.errstate(over="ignore"):
            coef, lower, upper = np.exp(coef), np.exp(lower), np.exp(upper)
    return pd.DataFrame({"coef": coef, "se": se, "t": t, "p": p, "lower": lower, "upper": upper})
