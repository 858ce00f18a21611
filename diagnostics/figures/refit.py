"""Coefficients and their intervals, before and after."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.phrases import number, term_title
from diagnostics.figures import theme
from diagnostics.figures.theme import Spec, plain, wrapped
from diagnostics.results.comparison import Comparison


def refit_plot(comparison: Comparison, names: tuple[str, str], title: str) -> go.Figure:
    """Each term is measured from its first estimate, in its standard errors, so that all share one axis."""
    shown = comparison.before.se > 0
    before, after = comparison.before[shown], comparison.after[shown]
    height = -np.arange(len(before), dtype=float)

    def scaled(values: pd.Series) -> np.ndarray:
        return ((values - before.coef) / before.se).to_numpy()

    def intervals(summary: pd.DataFrame, name: str, color: str, symbol: str, offset: float) -> Spec:
        return {
            "type": "scatter",
            "mode": "markers",
            "name": plain(name, 26),
            "x": scaled(summary.coef),
            "y": height + offset,
            "error_x": {
                "array": ((summary.upper - summary.coef) / before.se).to_numpy(),
                "width": 0,
                "color": color,
            },
            "marker": {"color": color, "symbol": symbol, "size": 7},
            "hovertext": [
                f"{number(s.coef)} ({number(s.lower)} to {number(s.upper)})" for s in summary.itertuples()
            ],
            "hoverinfo": "text+name",
        }

    span = theme.padded_range(
        np.concatenate([scaled(s[end]) for s in (before, after) for end in ("lower", "upper")])
    )
    zero = scaled(0 * before.coef)
    zeros = {
        "type": "scatter",
        "mode": "markers",
        "name": "Zero",
        "x": zero,
        "y": height,
        "marker": {"symbol": "line-ns", "size": 20, "line": {"color": theme.INK, "width": 1.5}},
        "hoverinfo": "name",
        "showlegend": bool(((span[0] < zero) & (zero < span[1])).any()),
    }
    return theme.figure(
        [
            intervals(before, names[0], theme.CASE, "circle", 0.16),
            intervals(after, names[1], theme.FLAGGED, "square", -0.16),
            zeros,
        ],
        title,
        "Lines are 95% intervals. A bar marks zero, where it is in range.",
        xaxis=theme.axis("Change, in standard errors", range=span, fixedrange=True),
        yaxis=theme.axis(
            tickvals=height,
            ticktext=[wrapped(term_title(term), 20) for term in before.index],
            range=[0.4 - len(before), 0.6],
            showgrid=False,
            fixedrange=True,
        ),
        margin={"l": 10, "r": 8, "t": 4, "b": 36},
        dragmode=False,
    )
