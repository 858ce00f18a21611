"""A clustered model's fits to two-level imputations, pooled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from diagnostics.core import progress
from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.core.errors import OptionError
from diagnostics.core.notes import Note
from diagnostics.data.formula.design import Design
from diagnostics.models.base import Description, Modelled
from diagnostics.models.capabilities import Imputes, Residuals, with_residuals
from diagnostics.models.completion import Draws
from diagnostics.models.imputation.model import ImputedClusters
from diagnostics.models.multilevel import description
from diagnostics.models.multilevel.completions import Completions
from diagnostics.models.set_deletion import ClusterDowndates, SetDeletion


class Multilevel(ImputedClusters, Imputes):
    """`completions` may be those of more cases, from which these are what is left."""

    engine, reason = "multilevel", description.REASON

    def __init__(self, design: Design, members: Sequence[Residuals], completions: Completions) -> None:
        self.completions, self._drawn = completions, bool(completions.sample.warm_up)
        super().__init__(design, members, np.ones(len(design.y)), description.notes(completions, design))
        # The variance that the imputations add to a case's residual, beside that of an error.
        added = np.var([member.residuals for member in members], axis=0, ddof=1) / (self.s2 or 1)
        self.completeness = np.where(self.incomplete, 1 / (1 + added), 1.0)

    def _held_notes(self) -> list[Note]:
        return []

    def described(self, asked: str) -> Description:
        own, missing = self.members[0].described(asked), description.methods(self.completions)
        if self.completions.sample.responses.size:
            own = replace(own, missing_responses="at random")
        return replace(self._pooled_description(own) if self._drawn else own, missing=missing)

    def distributions(self) -> list[Modelled]:
        return description.modelled(self.completions, self.design)

    def probabilities(self) -> dict[str, pd.DataFrame]:
        return self.completions.probabilities(self.design)

    def filled_responses(self) -> tuple[Floats, Floats]:
        drawn, holes = np.array([m.design.y_columns for m in self.members]), np.isnan(self.design.y_columns)
        return np.where(holes, drawn.mean(axis=0), self.design.y_columns), holes * drawn.std(axis=0, ddof=1)

    def without(self, keep: Bools) -> Multilevel:
        members = [with_residuals(member.without(keep), "Imputation") for member in self.members]
        return type(self)(self.design.subset(keep), members, self.completions)

    def draw(self, m: int, proper: bool, seed: int) -> Draws:
        if not proper:
            raise OptionError("Clustered data are imputed only by the proper method.")
        return self.completions.again(m, seed).draws(self.design)


class MultilevelMixed(Multilevel, ClusterDowndates):
    """Variance components and predicted random effects are means over the completed tables."""

    @property
    def variances(self) -> Floats:
        return np.mean([member.variances for member in self.members], axis=0)

    @property
    def random_effects(self) -> Floats:
        return np.mean([member.random_effects for member in self.members], axis=0)

    @property
    def _downdating(self) -> list[ClusterDowndates]:
        return [member for member in self.members if isinstance(member, ClusterDowndates)]

    @property
    def unit_cost(self) -> float:
        return sum(member.unit_cost for member in self._downdating)

    def delete_cluster_sets(self, sets: Ints) -> SetDeletion:
        parts, m = [], len(self.members)
        for place, member in enumerate(self._downdating):
            with progress.part(place / m, (place + 1) / m):
                parts.append(member.delete_cluster_sets(sets))
        return SetDeletion(
            np.mean([part.shift @ back.T for part, back in zip(parts, self._from_members, strict=True)], axis=0),
            np.mean([part.sigma2 for part in parts], axis=0),
            np.mean([part.log_volume for part in parts], axis=0),
        )
