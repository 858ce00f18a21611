"""Separation: a direction of the coefficients along which the likelihood rises for ever."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.core.notes import SEPARATION, Note
from diagnostics.core.phrases import counted, listing, quoted
from diagnostics.data.formula.design import Design
from diagnostics.models.families import Family
from diagnostics.models.numerics.columns import standardise
from diagnostics.models.numerics.holes import case_blocks

_MOST_PRUNED = 12  # columns; each costs a linear programme


def describe_separation(design: Design, kept: Ints, family: Family) -> Note | None:
    """A sentence that names the terms and the cases, or None if there is no separation."""
    signs, columns = family.escapes(design.y), standardise(design).values[:, kept]
    if (direction := _direction(columns, signs)) is None:
        return None
    first = int(design.intercept)
    needed = (np.abs(direction) > 1e-9) | (np.arange(len(kept)) < first)
    for j in [j for j in np.argsort(np.abs(direction)) if needed[j] and j >= first][:_MOST_PRUNED]:
        fewer = needed & (np.arange(len(kept)) != j)
        if fewer.any() and (shorter := _direction(columns * fewer, signs)) is not None:
            needed, direction = fewer, shorter
    terms = [design.names[j] for j in kept[needed][first:]]
    if not terms:
        text = f"Separation: '{design.response}' has the same value in every case, so no estimate is finite."
        return Note(SEPARATION, text)
    cases = design.labels[signs * ((columns * needed) @ direction) > 1e-6]
    text = (
        f"Separation: {quoted(terms)} {'predicts' if len(terms) == 1 else 'together predict'} "
        f"'{design.response}' perfectly in {counted(len(cases), 'case')} ({listing(cases, most=4)}), "
        "so there is no finite estimate."
    )
    return Note(SEPARATION, text, terms, cases)


def hidden_separation(design: Design, kept: Ints, family: Family) -> list[Note]:
    """Filled-in values blur a separation, and leave a finite estimate that the data do not support."""
    complete = np.logical_and.reduce(~np.isnan(design.x[:, kept]), axis=1)
    if complete.sum() <= len(kept) or not (
        found := describe_separation(design.subset(complete), kept, family)
    ):
        return []
    return [
        found.reworded(f"The estimates may rest on the imputed values alone. In the complete cases: {found}")
    ]


def _direction(columns: Floats, signs: Floats) -> Floats | None:
    """A d with sign × x'd ≥ 0 in every case and > 0 in some, and x'd = 0 where the sign is 0."""
    escaping = signs != 0
    if not escaping.any():
        return None
    signed, fixed = np.unique(columns[escaping] * signs[escaping, None], axis=0), columns[~escaping]
    fixed = np.linalg.qr(fixed, mode="r") if len(fixed) else fixed
    found = optimize.linprog(
        -signed.sum(axis=0), -signed, np.zeros(len(signed)), fixed, np.zeros(len(fixed)), bounds=(-1, 1)
    )
    if not found.success:
        return None
    margins = signed @ found.x
    return found.x if margins.max() > 1e-6 and margins.min() > -1e-9 * margins.max() else None


def may_separate(rows: Floats, residuals: Floats, escaping: Bools, shifts: Floats, units: Ints) -> Bools:
    """For each unit, whether deleting it could cause separation. Where False, it provably cannot.

    After one step the other cases' residuals, e + Z Δ, are orthogonal to their rows. If those of the
    `escaping` cases keep their signs, no direction separates them (Stiemke's lemma).
    """
    needs_refit = np.zeros(len(shifts), dtype=bool)
    if not escaping.any():
        return needs_refit
    with np.errstate(all="ignore"):
        pulls = np.nan_to_num(rows[escaping] / -residuals[escaping, None], posinf=1e150, neginf=-1e150)
    reach, lengths = np.linalg.norm(pulls, axis=1), np.linalg.norm(shifts, axis=1)
    candidates, owners = np.flatnonzero(lengths * reach.max() > 0.99), units[escaping]
    for block in case_blocks(len(candidates), len(pulls)):
        chosen = candidates[block]
        needs_refit[chosen] = ((shifts[chosen] @ pulls.T > 0.99) & (owners != chosen[:, None])).any(axis=1)
    return needs_refit
