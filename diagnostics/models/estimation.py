"""From a design and the user's choices to the right kind of model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from diagnostics import progress
from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.data.design import Design
from diagnostics.errors import ConvergenceError
from diagnostics.models import em
from diagnostics.models.base import Model
from diagnostics.models.clustered import Clustered
from diagnostics.models.draws import Draws, draw_designs
from diagnostics.models.families import Family
from diagnostics.models.generalised import Generalised
from diagnostics.models.imputed import Imputed
from diagnostics.models.separation import describe_separation
from diagnostics.models.weighted import Weighted
from diagnostics.phrases import listing

IMPUTATIONS = 20
MAX_IMPUTATIONS = 1000


@dataclass(frozen=True)
class Estimator:
    family: Family
    correlation: str
    imputations: int
    seed: int
    max_iter: int

    def estimate(self, design: Design, parent: Model | None = None) -> Model:
        """`parent` is the fit from which cases are being deleted: its imputations are held fixed."""
        if parent is not None and design.names != parent.design.names:
            parent = None
        if self._is_linear(design) and design.weights is None and design.offset is None:
            if isinstance(parent, em.JointNormal) and (keep := _kept(parent, design)).sum() == len(design.y):
                return parent.refitted(design, keep)
            return em.estimate(design, self.max_iter)
        if not np.isnan(design.x).any():
            return self._complete(design, {})
        if isinstance(parent, Imputed):
            held = parent.without(_kept(parent, design))
            held.design = design
            return held
        return self._impute(design)

    def _is_linear(self, design: Design) -> bool:
        return self.family.linear and design.clusters is None

    def _complete(self, design: Design, aliased: dict[int, str], near: Model | None = None) -> Model:
        if self._is_linear(design):
            return Weighted(design, aliased)
        start = near.linear_predictor if isinstance(near, Generalised) else None
        if design.clusters is None:
            return Generalised(design, self.family, aliased, start)
        return Clustered(design, self.family, self.correlation, aliased, start)

    def _impute(self, design: Design) -> Model:
        order = _settled_order(design)
        joint = em.estimate(self._imputation_design(design.subset(order)), self.max_iter)
        holed = np.flatnonzero(np.isnan(design.x).any(axis=0))
        left_out = {
            j: next(note for note in joint.notes if note.startswith(f"'{design.names[j]}' is "))
            for j in np.setdiff1d(holed, joint.kept).tolist()
        }
        if not joint.incomplete.any():
            return self._complete(design, left_out)
        drawn = draw_designs(joint, self.imputations, True, self.seed)
        members: list[Model] = []
        for completed in Draws(design, order[drawn.rows], drawn.columns, drawn.values):
            progress.report("Fitting the completed tables", len(members) / self.imputations)
            try:
                members.append(self._complete(completed, left_out, members[0] if members else None))
            except ConvergenceError as error:
                raise ConvergenceError(f"{error} This is in imputation {len(members) + 1}.") from None
        notes = [self._imputation_note(design), *drawn.notes, *self._hidden_separation(design, members[0])]
        notes += [note for note in joint.notes if "aliased" not in note]
        return Imputed(design, members, joint.completeness[np.argsort(order)], notes)

    def _imputation_design(self, design: Design) -> Design:
        """The predictors, the offset and the response, on a scale where they are nearly linearly related."""
        y: Floats = design.y
        if self.family.name == "binomial":
            trials = 1 if design.trials is None else design.trials
            y = np.log((y * trials + 0.5) / ((1 - y) * trials + 0.5))
        elif self.family.name != "gaussian" and self.family.link != "identity":
            y = np.log(y + 0.5 * self.family.discrete)
        if design.offset is None:
            return replace(design, y=y)
        x = np.column_stack([design.x, design.offset])
        return replace(design, y=y, x=x, names=(*design.names, "the offset"))

    def _imputation_note(self, design: Design) -> str:
        given = [
            "the other predictors",
            "the response",
            *(["the offset"] if design.offset is not None else []),
        ]
        ignored = {
            "the weights": design.weights is not None,
            "the numbers of trials": design.trials is not None,
            "the clusters (a value that is constant within a cluster is drawn anew for each of its cases)": (
                design.clusters is not None
            ),
            "any curvature that the link implies": not self.family.linear,
            "columns outside the model": True,
        }
        return (
            f"Missing predictors are drawn by proper imputation (seed {self.seed}) from a normal model, "
            f"linear in {listing(given)}, assuming that they are missing at random. "
            f"The imputation model ignores {listing(name for name, does in ignored.items() if does)}."
            + (
                " For counts, that can bias a strong slope towards zero."
                if self.family.name == "poisson"
                else ""
            )
        )

    def _hidden_separation(self, design: Design, member: Model) -> list[str]:
        """Drawn values blur a separation, and leave a finite estimate that the data do not support."""
        complete = np.logical_and.reduce(~np.isnan(design.x[:, member.kept]), axis=1)
        if complete.sum() <= member.rank:
            return []
        found = describe_separation(design.subset(complete), member.kept, self.family)
        if found is None:
            return []
        return [f"The estimates may rest on the imputed values alone. In the complete cases: {found}"]


def _kept(parent: Model, design: Design) -> Bools:
    return np.isin(parent.design.positions, design.positions, kind="table")


def _settled_order(design: Design) -> Ints:
    """An order that tells apart cases alike in x and y, so that draws do not depend on that of the table."""
    codes = None if design.clusters is None else design.cluster_codes
    keys = [key for key in (design.prior, design.times, codes) if key is not None]
    return np.lexsort(keys).astype(np.int64)
