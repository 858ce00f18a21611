"""Figures of groups of cases."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.arrays import largest
from diagnostics.core.phrases import p_is
from diagnostics.data.labels import find_labels
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points, row_axis_title, segments
from diagnostics.figures.forest import estimate_axis
from diagnostics.results.fragility import Fragility
from diagnostics.results.presentation import Presentation

_OFF_THE_LINE = ("top center", "bottom center", "top left", "bottom left", "top right", "bottom right")


def recurrence_plot(cases: Cases, subsets: pd.DataFrame, unit: str = "case") -> go.Figure:
    """How many of the leading sets each case, or cluster, belongs to."""
    counts = Counter(case for members in subsets[f"{unit}s"] for case in members)
    y = np.full(len(cases.labels), np.nan)
    y[find_labels(counts, cases.labels)] = list(counts.values())
    x = cases.rows.astype(float) + 1
    ranges = theme.padded_range(x, 0.04, 0.06), theme.padded_range(np.r_[y, 0], 0, 0.15)
    frequent = largest(y, 6)
    cases = replace(cases, named=frequent[y[frequent] > 1.5 * np.nanmedian(y)])
    points = case_points(cases, x, y, lambda i: f"In {y[i]:.0f} of {len(subsets)} sets", ranges, unit=unit)
    stems = segments((x[points.drawn],) * 2, (0 * y[points.drawn], y[points.drawn]))
    return theme.figure(
        [stems, *points.traces],
        f"{unit.capitalize()}s that recur",
        f"A {unit} in almost every set is influential alone; look at its commonest partners.",
        xaxis=theme.axis(row_axis_title(cases, unit), range=ranges[0], showgrid=False),
        yaxis=theme.axis(f"Times in the {len(subsets)} leading sets", range=ranges[1]),
    )


def fragility_plot(cases: Cases, fragility: Fragility, shown: Presentation) -> go.Figure:
    """A coefficient and its interval as cases leave. Each point is the unit that has just left."""
    path, unit, title = fragility.path, fragility.level, shown.title(fragility.term)
    removed = path.index.to_numpy(dtype=float)
    x, y, p = np.full((3, len(cases.labels)), np.nan)
    leaving = find_labels(path[unit].iloc[1:], cases.labels)
    x[leaving], y[leaving], p[leaving] = removed[1:], path.coef.iloc[1:], path.p.iloc[1:]
    ranges = theme.padded_range(removed, 0.04, 0.08), theme.padded_range(np.r_[path.lower, path.upper, 0])

    def hover(i: int) -> str:
        return f"With {x[i]:.0f} removed: {shown.value(y[i])}, {theme.plain(p_is(p[i]))}"

    points = case_points(cases.naming(-x, 10), x, y, hover, ranges, (theme.HALF, 150), _OFF_THE_LINE, unit)
    name = f"{100 * (1 - fragility.alpha):g}% interval"
    band = theme.band(removed, path.lower.to_numpy(), path.upper.to_numpy(), name, theme.INTERVAL)
    estimate = {
        "type": "scatter",
        "mode": "lines",
        "name": "Estimate",
        "x": removed,
        "y": path.coef.to_numpy(),
        "line": {"color": theme.CASE, "width": 1.5},
        "hoverinfo": "skip",
    }
    return theme.figure(
        [band, estimate, *points.traces],
        f"{title} as {unit}s are removed",
        f"The band is the {name}; each point is an exact refit.",
        xaxis=theme.axis(
            f"{unit.capitalize()}s removed", range=ranges[0], **({"dtick": 1} if removed[-1] < 8 else {})
        ),
        yaxis=estimate_axis(shown, ranges[1]),
        shapes=[theme.no_effect("y")],
    )
