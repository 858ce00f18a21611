"""Completions of a design, and of the table that it came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.notes import Note
from diagnostics.data.formula.design import Design


class DrawnColumn(NamedTuple):
    """Values for one of the user's own columns."""

    cases: Ints
    values: Floats | Ints  # (m, cases)
    donated: bool  # each value is then a row of the table, whose own value is to be copied

    def completing(self, column: pd.Series, positions: Ints, index: int) -> pd.Series:
        """`positions` gives each case's row in the column."""
        rows = positions[self.cases]
        if self.donated:
            sources = np.arange(len(column))
            sources[rows] = self.values[index]
            return column.take(sources).set_axis(column.index)
        if column.dtype.kind in "mM":  # these are modelled in days
            origin = (
                pd.Timestamp("1970-01-01", tz=column.dt.tz) if column.dtype.kind == "M" else pd.Timedelta(0)
            )
            column = column.copy()
            column.iloc[rows] = (origin + pd.to_timedelta(self.values[index], "D").round("s")).as_unit(
                column.dt.unit
            )
            return column
        numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        numbers[rows] = self.values[index]
        return pd.Series(numbers, column.index, name=column.name)


@dataclass(frozen=True)
class Draws:
    """Several completions of one design. Only the drawn cells are stored."""

    design: Design
    rows: Ints  # (cells,)
    columns: Ints  # (cells,)
    values: Floats  # (m, cells)
    notes: tuple[Note, ...] = ()
    responses: Floats | None = None  # (m, cases with no response)
    own: Mapping[str, DrawnColumn] = field(
        default_factory=dict
    )  # by column, where the values can be had back

    def __iter__(self) -> Iterator[Design]:
        """The completed designs. An aliased column keeps its holes."""
        for index, values in enumerate(self.values):
            x, y = self.design.x.copy(order="F"), self.design.y.copy()
            x[self.rows, self.columns] = values
            if self.responses is not None:
                y[np.isnan(y)] = self.responses[index]
            yield replace(self.design, x=x, y=y, random=self._random(x))

    def _random(self, x: Floats) -> Floats | None:
        """An incomplete column with a random slope is one of the fixed columns too."""
        design = self.design
        if design.random is None or not (holed := np.isnan(design.random).any(axis=0)).any():
            return design.random
        random = design.random.copy()
        random[:, holed] = x[:, [design.names.index(design.random_names[j]) for j in np.flatnonzero(holed)]]
        return random
