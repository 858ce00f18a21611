"""Rubin's rules: one estimate and its covariance from those of several completed tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from diagnostics.arrays import Floats


@dataclass(frozen=True)
class Pooled:
    coef: Floats  # (r,)
    covariance: Floats  # (r, r)
    freedom: Floats  # (r,)
    missing_information: Floats  # (r,)


def pool(estimates: Floats, covariances: Floats, complete_freedom: float = np.inf) -> Pooled:
    """Atkinson & Cheng's (9)-(12), for (m, r) estimates and their (m, r, r) covariances.

    The degrees of freedom are Barnard & Rubin's, which stay below those of a complete table. Where the
    imputations do not differ at all, they are the complete table's.
    """
    m = len(estimates)
    gaps = estimates - estimates[0]  # exactly 0 where nothing was imputed
    added = (1 + 1 / m) * np.atleast_2d(np.cov(gaps, rowvar=False))
    total = covariances.mean(axis=0) + added
    varies = np.diag(added) > 0
    share = np.diag(added) / np.where(varies, np.diag(total), 1)
    observed = complete_freedom * (1 - 2 / (complete_freedom + 3)) * (1 - share)
    with np.errstate(divide="ignore"):
        freedom = np.where(varies, 1 / (share**2 / (m - 1) + 1 / observed), complete_freedom)
    missing = np.where(varies, share + (1 - share) * 2 / (freedom + 3), 0)
    return Pooled(estimates[0] + gaps.mean(axis=0), total, freedom, missing)
