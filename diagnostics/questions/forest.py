"""A study's fit beside another, as a forest plot."""

import numpy as np
import plotly.graph_objects as go

from diagnostics.figures.forest import forest_plot
from diagnostics.results.comparison import Comparison
from diagnostics.results.fit import Fit
from diagnostics.results.presentation import is_slope
from diagnostics.study.study import Study


def run_units(fit: Fit) -> dict[str, float]:
    """For each slope, a power of ten near its column's spread, so that all can share one axis."""
    design, units = fit._design, []
    for column in design.x.T:
        values = column[~np.isnan(column)]
        sd = values.std()
        plain = np.isin(values, (0, 1)).all() or not sd or 0.1 <= sd < 5
        units.append(1.0 if plain else float(10 ** np.floor(np.log10(2 * sd))))
    every = dict(zip(design.coefficient_names, units * len(design.responses), strict=True))
    return {name: unit for name, unit in every.items() if is_slope(name)} or every


def figure(study: Study, comparison: Comparison, names: tuple[str, str], title: str) -> go.Figure:
    return forest_plot(
        comparison, study.presentation, study.result("Scaling the terms", run_units), names, title
    )
