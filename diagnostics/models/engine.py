"""What an engine declares. Whatever it does not say that it takes is refused, and never ignored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property

import numpy as np

from diagnostics.core.arrays import Bools
from diagnostics.core.notes import Note
from diagnostics.data.formula.design import Design
from diagnostics.models.base import Model
from diagnostics.models.specification import Specification


class Feature(Flag):
    """The ways in which a task differs from least squares on one complete response."""

    MISSING_VALUES = auto()
    SEVERAL_RESPONSES = auto()
    WEIGHTS = auto()
    OFFSETS = auto()
    FAMILIES_AND_LINKS = auto()
    CLUSTERS = auto()
    AUXILIARY_VARIABLES = auto()
    SURVIVAL_TIMES = auto()
    RANDOM_EFFECTS = auto()
    DISTRIBUTIONS = auto()  # named by the user, and not normal


@dataclass(frozen=True)
class Task:
    """A design to fit."""

    design: Design
    specification: Specification
    fit: Callable[[Task], Model]  # by whichever engine suits; an engine may hand a task on
    parent: Model | None = None  # a fit to these cases and more, from which the others are being deleted
    whole: Callable[[], Design | None] | None = None  # the design with its excluded cases, if it has some
    near: Model | None = None  # a fit to a table that is much the same, from which to start
    aliased: Mapping[int, Note] = field(default_factory=dict)  # columns known to be left out

    @cached_property
    def features(self) -> Feature:
        design = self.design
        holes = np.logical_or.reduce(np.isnan(design.x), axis=0)
        holes[list(self.aliased)] = False
        missing = holes.any() or np.isnan(design.y).any()
        present = {
            Feature.MISSING_VALUES: missing,
            Feature.AUXILIARY_VARIABLES: missing and design.source.auxiliary,
            Feature.DISTRIBUTIONS: missing
            and any(kind != "normal" for _, kind in self.specification.distributions),
            Feature.SEVERAL_RESPONSES: design.y.ndim > 1,
            Feature.WEIGHTS: design.weights is not None,
            Feature.OFFSETS: design.offset is not None,
            Feature.FAMILIES_AND_LINKS: not self.specification.family_and_link.linear,
            Feature.CLUSTERS: design.clusters is not None,
            Feature.SURVIVAL_TIMES: design.events is not None,
            Feature.RANDOM_EFFECTS: design.random is not None,
        }
        return Feature(sum(feature.value for feature, there in present.items() if there))

    @property
    def continued(self) -> Model | None:
        """The parent, if it is in this design's coding."""
        return self.parent if self.parent and self.parent.design.names == self.design.names else None

    def kept_of(self, parent: Model) -> Bools:
        """Which of that fit's cases are in this design."""
        return np.isin(parent.design.positions, self.design.positions, kind="table")


@dataclass(frozen=True)
class Engine:
    name: str  # that of its models; "complete" for any that takes no missing values
    takes: Feature
    estimate: Callable[[Task], Model]
