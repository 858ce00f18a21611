"""Single-case deletion measures. On complete data each is R's.

With several responses a residual is a vector, and its Mahalanobis length stands for its size.
"""

import numpy as np
import pandas as pd
from scipy import linalg

from diagnostics.arrays import Floats
from diagnostics.influence.cutoffs import Cutoffs
from diagnostics.models.base import METHODS, Deletion, Model


def influence_table(model: Model, deletion: Deletion, cutoffs: Cutoffs) -> pd.DataFrame:
    s2, unbiasing = model.s2 or np.nan, _unbiasing_without(model)
    scaled = model.scaled_residuals()
    cook = cook_distance(model, deletion.shift)
    with np.errstate(divide="ignore", invalid="ignore"):  # infinite where the other cases fit exactly
        studentized = model.in_deviations(scaled, deletion) / np.sqrt(unbiasing)
        dffits = model.in_deviations(model.scaled_fit_changes(deletion.shift), deletion) / np.sqrt(unbiasing)
        covratio = np.exp(len(model.coef) * np.log(deletion.sigma2 * unbiasing / s2) - deletion.log_volume)
    return pd.DataFrame(
        {
            "cook": cook,
            "cook_internal": internal_distance(deletion.shift),
            "leverage": np.where(model.indispensable, 1.0, model.leverage),
            "standardized": model.in_deviations(scaled) * np.sqrt(1 - model.rank / model.n),
            "studentized": studentized,
            "dffits": dffits,
            "covratio": covratio,
            "completeness": model.completeness,
            "flagged": (cook > cutoffs.cook) | (np.abs(studentized) > cutoffs.residual),
            "method": pd.array(METHODS, dtype="str").take(deletion.method),
            "note": _notes(model, deletion),
        },
        index=model.design.labels,
    )


def cook_distance(model: Model, shift: Floats) -> Floats:
    """Δ'GΔ / (r s²), for rows of coefficient changes in the model's coordinates."""
    return np.einsum("ij,ij->i", shift, shift) / (model.rank * model.s2 or np.nan)


def internal_distance(shift: Floats) -> Floats:
    """Shih & Weisberg's (5.5): Δ'(ΣΔΔ')⁻Δ, which is each row's leverage in the matrix of changes."""
    lengths = np.linalg.norm(shift, axis=1)
    defined, distance = ~np.isnan(lengths), np.full(len(shift), np.nan)
    if not (lengths > 0).any():
        return distance
    changes = shift[defined]
    # A case of leverage 1 leaves a direction in which nothing moves. Find it with the long rows
    # shortened, or one gross outlier would make every other direction look empty.
    directions = changes / np.maximum(lengths[defined], np.median(lengths[lengths > 0]))[:, None]
    spread, axes = linalg.eigh(directions.T @ directions)
    basis = linalg.qr(changes @ axes[:, spread > 1e-11 * spread[-1]], mode="economic", check_finite=False)[0]
    distance[defined] = np.einsum("ij,ij->i", basis, basis)
    return distance


def coefficient_changes(model: Model, deletion: Deletion, scaled: bool) -> pd.DataFrame:
    """DFBETA, or DFBETAS: the change over s without the case and √(G⁻¹)_jj."""
    names = pd.Index(model.design.coefficient_names, name="term")
    changes = np.full((model.n, len(names)), np.nan)
    changes[:, model.estimable] = deletion.shift @ model.root.T
    if scaled:
        s_without = np.sqrt(model.variances_without(deletion) * _unbiasing_without(model))
        with np.errstate(divide="ignore", invalid="ignore"):
            changes[:, model.estimable] /= s_without.repeat(model.rank, axis=1) * np.linalg.norm(
                model.root, axis=1
            )
    return pd.DataFrame(changes, index=model.design.labels, columns=names)


def _unbiasing_without(model: Model) -> float:
    """From the ML variance without a case to the unbiased one; NaN if too few cases are left."""
    freedom = model.n - 1 - model.rank
    return (model.n - 1) / freedom if freedom >= model.response_count else np.nan


def _notes(model: Model, deletion: Deletion) -> pd.api.extensions.ExtensionArray:
    notes = np.full(model.n, "", dtype=object)
    if model.sigma2 == 0:
        notes[:] = "A perfect fit has no residual variance to measure influence against."
    elif model.n == model.rank + model.response_count:
        notes[:] = "Without a case no residual variance is left, so the measures that need it are undefined."
    else:
        notes[deletion.sigma2 == 0] = "The other cases fit exactly, so its studentized residual is infinite."
    notes[list(deletion.notes)] = list(deletion.notes.values())
    return pd.array(notes, dtype="str")
