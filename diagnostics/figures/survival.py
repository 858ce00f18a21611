"""A Cox model's survival curves, and each hazard ratio over time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.arrays import Floats
from diagnostics.core.phrases import number, p_is
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points
from diagnostics.figures.theme import Spec, plain
from diagnostics.measures.survival import ProportionalHazards

# These differ in grey too. Dashed orange is kept for the fit without the selection.
_COLOURS, _DASHES = (theme.INK, theme.CASE, "#9fbdd6"), ("solid", "dot")
_LEVELS = 1000  # of survival; smaller steps than these are merged
_TICKS = 5


def survival_plot(curves: Mapping[str, pd.Series], time_title: str) -> go.Figure:
    """The curves are from `measures.survival.survival_curves`."""
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": plain(name, 60),
            **dict(zip("xy", _steps(curve), strict=True)),
            "line": {"color": _COLOURS[place % len(_COLOURS)], "width": 2, "dash": _DASHES[place // 3 % 2]},
            "hovertemplate": "%{y:.3f} at %{x:.4~g}",
        }
        for place, (name, curve) in enumerate(curves.items())
    ]
    caption = "The model's survival curves, with any other predictors at their means."
    last = max(float(curve.index[-1]) for curve in curves.values())
    return theme.figure(
        traces,
        "Fitted survival",
        caption,
        xaxis=theme.axis(time_title, range=[0, 1.02 * last or 1], showgrid=False),
        yaxis=theme.axis("Chance of no event yet", range=[0, 1.03]),
        showlegend=len(curves) > 1,
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        dragmode="zoom",
    )


def _steps(curve: pd.Series) -> tuple[Floats, Floats]:
    times, values = curve.index.to_numpy(float), curve.to_numpy()
    shown = np.diff(np.floor(values * _LEVELS), prepend=np.inf) != 0
    shown[-1] = True
    return times[shown].repeat(2), np.append(1.0, values[shown].repeat(2)[:-1])


def joined_steps(curves: Mapping[str, pd.Series]) -> tuple[Floats, Floats]:
    """As one line, with NaN between the curves."""
    gap = np.full((2, 1), np.nan)
    x, y = np.hstack([gap, *(np.hstack([_steps(curve), gap]) for curve in curves.values())])
    return x, y


def hazard_ratio_plot(
    check: ProportionalHazards,
    coefficient: str,
    term: str,
    cases: Cases,
    name: str,
    time_title: str,
) -> go.Figure:
    """Scaled Schoenfeld residuals against time, with their trend.

    `term` is the coefficient's row of the tests, `name` its title, and `cases` are all the fit's.
    """
    events = cases.labels.get_indexer(check.times.index)
    x, y, times = (np.full(len(cases.labels), np.nan) for _ in range(3))
    x[events], y[events], times[events] = check.scaled_times, check.residuals[coefficient], check.times
    trend, estimate = check.trend(coefficient), float(check.coef[coefficient])
    ranges = theme.padded_range(x, 0.03, 0.03), theme.padded_range(np.r_[y, trend.lower, trend.upper])

    def hover(i: int) -> str:
        return f"{plain(time_title)}: {number(times[i], 4)}<br>Scaled Schoenfeld residual: {number(y[i])}"

    named = replace(cases, named=cases.named[np.isfinite(y[cases.named])])
    grid = trend.index.to_numpy()
    band = theme.band(grid, trend.lower.to_numpy(), trend.upper.to_numpy(), "95% band")
    line = {"type": "scatter", "mode": "lines", "x": grid, "y": trend.coef, "line": {"color": theme.INK}}
    quiet = {"hoverinfo": "skip", "showlegend": False}
    p = check.table.p[term]
    caption = (
        "Each point is an event. The line is the log hazard ratio over time, with its 95% band; under "
        "proportional hazards it is level, at the dashed estimate."
    )
    if np.isfinite(p):
        caption += f" The test of a trend in this term gives {p_is(p)}."
    if cases.incomplete[events].any():
        caption += " An incomplete case is drawn at its expected value."
    return theme.figure(
        [band | quiet, *case_points(named, x, y, hover, ranges).traces, line | quiet],
        f"Hazard ratio of {name} over time",
        caption,
        xaxis=theme.axis(time_title, range=ranges[0], showgrid=False, **_time_ticks(check)),
        yaxis=theme.axis("Log hazard ratio", range=ranges[1]),
        shapes=theme.rule(estimate, "y")[0],
    )


def _time_ticks(check: ProportionalHazards) -> Spec:
    """Round times, about evenly spaced on the scale of the test."""
    times: Floats = check.times.to_numpy()
    scaled: Floats = check.scaled_times.to_numpy()
    even = np.interp(np.linspace(scaled[0], scaled[-1], 2 * _TICKS + 1)[1::2], scaled, times)
    ticks = np.unique([float(f"{time:.2g}") for time in even])
    if not len(ticks := ticks[(times[0] <= ticks) & (ticks <= times[-1])]):
        ticks = np.unique(times[[0, -1]])
    return {"tickvals": np.interp(ticks, times, scaled), "ticktext": [f"{tick:,.6g}" for tick in ticks]}
