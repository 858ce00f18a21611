"""Single-case deletion measures. On complete data each is R's."""

import numpy as np
import pandas as pd
from scipy import linalg

from diagnostics.arrays import Floats
from diagnostics.influence.cutoffs import Cutoffs
from diagnostics.models.base import METHODS, Deletion, Model


def influence_table(model: Model, deletion: Deletion, cutoffs: Cutoffs) -> pd.DataFrame:
    r, s2 = model.rank, model.s2 or np.nan
    s_without = _s_without(model, deletion)
    scaled = model.residuals / np.sqrt(model.completeness * model.slack)
    moved = np.einsum("ij,ij->i", model.rows, deletion.shift)  # √w times the change in the fitted value
    cook = cook_distance(model, deletion.shift)
    with np.errstate(divide="ignore", invalid="ignore"):  # infinite where the other cases fit exactly
        studentized = scaled / s_without
        dffits = np.where(model.leverage > 0, moved / np.sqrt(model.leverage), 0) / s_without
        covratio = np.exp(r * np.log(s_without**2 / s2) - deletion.log_volume)
    return pd.DataFrame(
        {
            "cook": cook,
            "cook_internal": internal_distance(deletion.shift),
            "leverage": np.where(model.indispensable, 1.0, model.leverage),
            "standardized": scaled / np.sqrt(s2),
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
    changes = np.full((model.n, len(model.design.names)), np.nan)
    changes[:, model.kept] = deletion.shift @ model.root.T
    if scaled:
        with np.errstate(divide="ignore", invalid="ignore"):
            changes[:, model.kept] /= np.outer(
                _s_without(model, deletion), np.linalg.norm(model.root, axis=1)
            )
    return pd.DataFrame(changes, index=model.design.labels, columns=pd.Index(model.design.names, name="term"))


def _s_without(model: Model, deletion: Deletion) -> Floats:
    freedom = model.n - 1 - model.rank
    return np.sqrt(deletion.sigma2 * (model.n - 1) / (freedom or np.nan))


def _notes(model: Model, deletion: Deletion) -> pd.api.extensions.ExtensionArray:
    notes = np.full(model.n, "", dtype=object)
    if model.sigma2 == 0:
        notes[:] = "A perfect fit has no residual variance to measure influence against."
    elif model.n == model.rank + 1:
        notes[:] = "Without a case no residual variance is left, so the measures that need it are undefined."
    else:
        notes[deletion.sigma2 == 0] = "The other cases fit exactly, so its studentized residual is infinite."
    notes[list(deletion.notes)] = list(deletion.notes.values())
    return pd.array(notes, dtype="str")
