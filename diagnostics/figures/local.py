"""Figures of local influence."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.phrases import counted, number
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points, selection_rings
from diagnostics.figures.theme import Spec, plain

MOST_CASES = 30
MOST_VARIABLES = 16


def cell_map(cases: Cases, cells: pd.DataFrame) -> go.Figure:
    """Each cell's own curvature, for the cases and variables that hold the largest."""
    all_values = cells.to_numpy(dtype=float)
    filled = np.nan_to_num(all_values)
    shown = np.argsort(-filled.max(axis=1), kind="stable")[:MOST_CASES]
    columns = np.sort(np.argsort(-filled.max(axis=0), kind="stable")[:MOST_VARIABLES])
    values, names = all_values[np.ix_(shown, columns)], list(cells.columns[columns])
    labels, worst = [plain(label, 14) for label in cases.labels[shown]], int(np.nanargmax(values[0]))

    def squares(missing: bool) -> Spec:
        x, y = np.nonzero(np.isnan(values) == missing)
        marker: Spec = {"symbol": "x-thin", "size": 7, "line": {"color": theme.FAINT, "width": 1}}
        if not missing:
            marker = {
                "symbol": "square",
                "size": 17,
                "color": values[x, y],
                "cmin": 0,
                "colorscale": [[0, "#eef3f8"], [0.3, "#7fa9cc"], [1, "#10304d"]],
                "colorbar": {"thickness": 8, "outlinewidth": 0, "tickfont": {"size": 10}, "nticks": 4},
            }
        return {
            "type": "scatter",
            "mode": "markers",
            "name": "Missing",
            "showlegend": missing,
            "meta": {"role": "cells"},
            "x": x,
            "y": y,
            "customdata": cases.rows[shown][x],
            "marker": marker,
            "hovertext": [
                f"<b>Case {labels[i]}</b><br>{plain(names[j])}: "
                f"{'missing' if missing else number(values[i, j])}"
                for i, j in zip(x, y, strict=True)
            ],
            "hoverinfo": "text",
        }

    place = np.full(len(all_values), np.nan)
    place[shown] = np.arange(len(shown))
    ranges = [-0.7, len(shown) - 0.3], [len(names) - 0.4, -1.7]
    handles = case_points(cases, place, 0 * place - 1, lambda i: f"In all: {number(filled[i].sum())}", ranges)
    outline = {"symbol": "square-open", "size": 21, "color": theme.FLAGGED, "line": {"width": 2}}
    pointer = {
        "type": "scatter",
        "mode": "markers",
        "name": "Largest",
        "x": [0],
        "y": [worst],
        "marker": outline,
    }
    caption = f"The most sensitive cell, outlined, is {names[worst]} of case {cases.labels[shown[0]]}."
    if values.shape != all_values.shape:
        caption += f" Shown: the leading {counted(len(shown), 'case')} and {counted(len(names), 'variable')}."
    drawn = [trace for trace in handles.traces if trace["meta"]["role"] == "cases"]
    return theme.figure(
        [
            squares(False),
            squares(True),
            pointer | {"hoverinfo": "skip"},
            *drawn,
            selection_rings() | {"mode": "markers"},
        ],
        "Sensitivity to each cell",
        caption,
        xaxis=theme.axis(
            "Case", range=ranges[0], tickvals=list(range(len(shown))), ticktext=labels, **theme.BARE
        ),
        yaxis=theme.axis(
            range=ranges[1],
            tickvals=list(range(len(names))),
            ticktext=[plain(n, 22) for n in names],
            **theme.BARE,
        ),
        dragmode=False,
    )


def displacement_plot(path: pd.DataFrame) -> go.Figure:
    """Refits along the worst direction, beside the parabola that the curvature predicts."""
    steps, reference = path.index.to_numpy(dtype=float), path.attrs["reference"]
    smooth = np.linspace(steps[0], steps[-1], 61)
    parabola = path.quadratic.iloc[-1] * (smooth / steps[-1]) ** 2
    span = theme.padded_range(np.r_[path.displacement, parabola, 0], 0.03, 0.1)
    line = {"color": theme.FAINT, "dash": "dash", "width": 1.5}
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": "From the curvature",
            "x": smooth,
            "y": parabola,
            "line": line,
        },
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": "Refits",
            "x": steps,
            "y": path.displacement.to_numpy(),
            "line": {"color": theme.CASE, "width": 1.5},
        },
    ]
    shapes, labels = (
        theme.rule(reference, "y", "edge of the 95% region", "dot") if reference < span[1] else ([], [])
    )
    caption = "Points are refits; the dashed line is what the curvature predicts."
    if reference >= span[1]:
        caption += f" The fit would leave its 95% region at {number(reference)}."
    if failed := int(path.displacement.isna().sum()):
        caption += f" There is no refit at {counted(failed, 'step')}: {path.note[path.note != ''].iloc[0]}"
    return theme.figure(
        traces,
        "Along the worst direction",
        caption,
        xaxis=theme.axis("Size of the nudge"),
        yaxis=theme.axis("Likelihood displacement", range=span),
        shapes=shapes,
        annotations=labels,
        dragmode=False,
    )
