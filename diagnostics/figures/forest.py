"""A forest plot of two fits: each term's estimate and interval, on the estimates' own scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.phrases import p_is
from diagnostics.figures import theme
from diagnostics.figures.theme import Spec, plain
from diagnostics.results.comparison import Comparison
from diagnostics.results.presentation import Presentation

_STYLES = ((theme.CASE, "circle", 0.17), (theme.FLAGGED, "square", -0.17))
_MOST_TICKS = 5


def forest_plot(
    comparison: Comparison,
    shown: Presentation,
    units: Mapping[str, float],
    names: tuple[str, str],
    title: str,
) -> go.Figure:
    """`units` has the terms to draw, each with the rise in its predictor for which the estimate is given."""
    terms = [term for term in units if comparison.before.se[term] > 0]
    per, height = np.array([units[term] for term in terms]), -np.arange(len(terms), dtype=float)
    fits = [summary.loc[terms] for summary in (comparison.before, comparison.after)]

    def intervals(summary: pd.DataFrame, name: str, color: str, symbol: str, offset: float) -> Spec:
        rows = summary.assign(
            **{column: summary[column] * per for column in ("coef", "se", "lower", "upper")}
        )
        return {
            "type": "scatter",
            "mode": "markers",
            "name": plain(name, 26),
            "x": rows.coef.to_numpy(),
            "y": height + offset,
            "error_x": {"array": (rows.upper - rows.coef).to_numpy(), "width": 0, "color": color},
            "marker": {"color": color, "symbol": symbol, "size": 7},
            "hovertext": [
                f"{shown.estimate(row)} ({shown.interval(row)}), {plain(p_is(row.p))}"
                for _, row in rows.iterrows()
            ],
            "hoverinfo": "text+name",
        }

    span = theme.padded_range(np.r_[0, *(fit[end] * per for fit in fits for end in ("lower", "upper"))])
    labels = [shown.title(term) + f", per {units[term]:,.12g}" * (units[term] != 1) for term in terms]
    return theme.figure(
        [intervals(fit, name, *style) for fit, name, style in zip(fits, names, _STYLES, strict=True)],
        title,
        f"Lines are 95% intervals. Circles: {names[0]}. Squares: {names[1]}.",
        xaxis=estimate_axis(shown, span, fixedrange=True),
        yaxis=theme.names_axis(labels),
        shapes=[theme.no_effect("x")],
        margin={"l": 10, "r": 8, "t": 4, "b": 36},
        dragmode=False,
    )


def estimate_axis(shown: Presentation, span: list[float], **settings: Any) -> Spec:
    """For values on the model's scale. A ratio's axis is logarithmic, with ticks at round ratios."""
    if not shown.ratio:
        return theme.axis(shown.heading, range=span, **settings)
    ticks = _round_ratios(*np.exp(np.clip(span, -30, 30)))
    marks: Spec = {"tickvals": np.log(ticks), "ticktext": [f"{tick:,.6g}" for tick in ticks]}
    return theme.axis(f"{shown.heading} (log axis)", range=span, **marks, **settings)


def _round_ratios(low: float, high: float) -> np.ndarray:
    if high / low < 4:
        power = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS))
        step = next(
            power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= _MOST_TICKS
        )
        return np.arange(np.ceil(low / step), high / step) * step
    powers = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        ticks = np.outer(10**powers, steps).ravel()
        if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) <= _MOST_TICKS:
            return ticks
    return ticks[np.log10(ticks).round() % np.ceil(len(ticks) / _MOST_TICKS) == 0]
