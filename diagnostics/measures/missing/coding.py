"""A fit's design columns at other values of the table's columns."""

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Floats, Ints
from diagnostics.data.formula.design import Design
from diagnostics.data.formula.expressions import Evaluator, Values
from diagnostics.data.formula.syntax import Name, Node, columns_in


def predictor_table(design: Design, positions: Ints) -> pd.DataFrame:
    """The columns that the predictors read, as numbers or categories, at some rows of the table."""
    source = design.source
    names = dict.fromkeys(name for node in source.expressions.values() for name in columns_in(node))
    whole = source.evaluator(dict.fromkeys(names, np.arange(len(source.table))), {}, len(source.table))
    columns = {name: whole.variable(Name(name, name))[positions] for name in names}
    return pd.DataFrame(columns, pd.RangeIndex(len(positions)))


def evaluated(design: Design, node: Node, table: pd.DataFrame) -> Values:
    """With the fit's own centres, knots and bases. Nothing is refused, so a value may be NaN."""
    nothing = np.zeros(len(table), dtype=bool)
    return Evaluator(table, table.index, nothing, ~nothing, constants=design.source.constants).variable(node)


class Coder:
    def __init__(self, design: Design) -> None:
        self._design = design
        # A case of each level goes along, since a formula may name a level that the rows lack.
        factors = [values for values in design.variables.values() if isinstance(values, pd.Categorical)]
        cases = [case for values in factors for case in np.unique(values.codes, return_index=True)[1]]
        self._levels = predictor_table(design, design.positions[np.array(cases, dtype=np.int64)])

    def columns(self, table: pd.DataFrame) -> Floats:
        """(rows, k). NaN where a value is missing, a transform undefined, or a level unknown to the fit."""
        design, count = self._design, len(table)
        table = pd.concat([table, self._levels], ignore_index=True)
        x = np.ones((count, len(design.names)))
        for name, node in design.source.expressions.items():
            values, known = evaluated(design, node, table)[:count], design.variables[name]
            if isinstance(known, pd.Categorical):
                codes = pd.Categorical(values).set_categories(known.categories).codes
            for j, cell in enumerate(design.cells):
                if name in cell and isinstance(known, pd.Categorical):
                    x[:, j] *= np.where(codes < 0, np.nan, codes == cell[name])
                elif name in cell:
                    x[:, j] *= values[:, cell[name]] if values.ndim == 2 else values
        return np.where(np.isfinite(x), x, np.nan)
