"""Who is incomplete, what is filled in, and the estimate as the filled-in values are shifted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.phrases import counted, number, p_is
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points
from diagnostics.figures.forest import estimate_axis
from diagnostics.figures.theme import Spec, plain
from diagnostics.measures.missing.filled import Filled
from diagnostics.results.presentation import Presentation
from diagnostics.results.tipping import TippingPoint

MOST_ROWS = 20
_LEGEND: Spec = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemclick": False}


def difference_plot(groups: pd.DataFrame, names: Sequence[str], unusual: Sequence[bool]) -> go.Figure:
    """`groups` is `Missingness.groups`, with a name for each row and whether chance hardly explains it."""
    table = groups.assign(title=list(names), unusual=list(unusual))
    table = table[np.isfinite(table.smd)].sort_values("smd", key=abs, ascending=False, kind="stable")
    cut = f" The {MOST_ROWS} largest of {len(table)} are shown." if len(table) > MOST_ROWS else ""
    table = table.head(MOST_ROWS).assign(height=lambda shown: -np.arange(len(shown)))
    chance = 1.96 * np.sqrt(1 / table.n_complete + 1 / table.n_incomplete).to_numpy()
    ranges = {
        "type": "scatter",
        "mode": "lines",
        "name": "Range of chance",
        "x": np.column_stack([-chance, chance, chance * np.nan]).ravel(),
        "y": table.height.to_numpy(float).repeat(3),
        "line": {"color": theme.INTERVAL, "width": 10},
        "hoverinfo": "skip",
    }

    def points(rows: pd.DataFrame, name: str, color: str, symbol: str) -> Spec:
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": rows.smd.to_numpy(),
            "y": rows.height.to_numpy(),
            "marker": {"color": color, "symbol": symbol, "size": 8},
            "hovertext": [
                f"{plain(title, 40)}: {number(smd, 2)}, {plain(p_is(p))}"
                for title, smd, p in zip(rows.title, rows.smd, rows.p, strict=True)
            ],
            "hoverinfo": "text",
        }

    reach = 1.1 * max([0.2, *table.smd.abs(), *chance])
    return theme.figure(
        [
            ranges,
            points(table[~table.unusual], "Difference", theme.CASE, "circle"),
            points(table[table.unusual], "Beyond chance, for so many variables", theme.FLAGGED, "diamond"),
        ],
        "Incomplete against complete cases",
        f"To the right, the incomplete cases are higher. "
        f"Chance alone stays within a band about 95% of the time.{cut}",
        xaxis=theme.axis("Standardised difference", range=[-reach, reach], fixedrange=True),
        yaxis=theme.names_axis(table.title.tolist()),
        shapes=theme.rule(0, "x", dash="solid")[0],
        margin={"l": 10, "r": 8, "t": 4, "b": 36},
        dragmode=False,
    )


def filled_plot(filled: Filled, labels: pd.Index, name: str) -> go.Figure:
    """`labels` are those of the table's rows."""
    draw = _shares_plot if filled.levels else _histogram_plot
    return draw(filled, labels, name, f"Observed and filled-in values of {name}")


def _histogram_plot(filled: Filled, labels: pd.Index, name: str, title: str) -> go.Figure:
    observed, drawn = filled.observed, filled.drawn[np.isfinite(filled.drawn)]
    ends = np.r_[observed.min(), observed.max(), np.quantile(drawn, [0.005, 0.995])]
    low, high, bins = ends.min(), ends.max(), int(np.clip(np.sqrt(len(observed)), 6, 30))
    if whole := not (observed % 1).any():  # each bin then holds as many whole numbers
        low = np.floor(low + 0.5) - 0.5
    width = float(np.ceil((high - low) / bins) if whole else (high - low) / bins) or 1.0
    edges = low + width * np.arange(max(np.ceil((high - low) / width - 1e-9), 1) + 1)
    edges[-1] = max(edges[-1], high)
    shares = [100 * np.histogram(values, edges)[0] / len(values) for values in (observed, drawn)]
    top = max(share.max() for share in shares)

    def outline(share: Floats, legend: str) -> Spec:
        steps = {"x": edges.repeat(2), "y": np.r_[0, share.repeat(2), 0]}
        return {"type": "scatter", "name": legend, "hoverinfo": "skip", **steps}

    x = np.empty(len(filled.missing))
    x[~filled.missing], x[filled.missing] = observed, pd.DataFrame(filled.drawn).mean().to_numpy()
    jitter = np.arange(len(x)) * 0.618034 % 1 - 0.5
    y = top * (np.where(filled.missing, -0.24, -0.09) + 0.08 * jitter)
    ranges = theme.padded_range(np.r_[edges, x], 0.02, 0.02), [-0.33 * top, 1.06 * top]
    rows = filled.positions
    cases = Cases(rows, labels[rows], np.zeros(len(rows), dtype=bool), filled.missing, rows[:0])

    def hover(case: int) -> str:
        return f"{plain(name, 30)}: {number(x[case], 4)}" + ", filled in on average" * int(
            filled.missing[case]
        )

    points = case_points(cases, x, y, hover, ranges, theme.size(theme.WIDE)).traces
    step = next(step for step in (1, 2, 5, 10, 20, 25) if top / step <= 5)
    return theme.figure(
        [
            outline(shares[0], f"Observed ({len(observed):,})")
            | {"mode": "none", "fill": "toself", "fillcolor": "rgba(59,116,163,0.3)"},
            outline(shares[1], f"Filled in ({filled.missing.sum():,})")
            | {"mode": "lines", "line": {"color": theme.FLAGGED, "width": 2}},
            *(trace | {"showlegend": False} for trace in points),
        ],
        title,
        f"The outline pools {len(filled.drawn)} draws of each missing value. Below are the cases, "
        "each hollow one at the mean of its draws.",
        xaxis=theme.axis(name, range=ranges[0]),
        yaxis=theme.axis("Share, %", range=ranges[1], tickvals=np.arange(0, top * 1.06, step)),
        showlegend=True,
        legend=_LEGEND,
    )


def _shares_plot(filled: Filled, _: pd.Index, name: str, title: str) -> go.Figure:
    count = len(filled.levels)
    observed, drawn = (
        100 * np.bincount(codes[codes >= 0].astype(np.int64), minlength=count) / (codes >= 0).sum()
        for codes in (filled.observed, filled.drawn)
    )
    shown = np.sort(np.argsort(-observed - drawn, kind="stable")[:MOST_ROWS])
    having = [filled.positions[~filled.missing][filled.observed == code].tolist() for code in shown]

    def points(shares: Floats, legend: str, ids: Ints, offset: float, marker: Spec) -> Spec:
        return {
            "type": "scatter",
            "mode": "markers",
            "name": legend,
            "meta": {"role": "groups"},
            "x": shares[shown],
            "y": offset - np.arange(len(shown)),
            "customdata": ids,
            "marker": {"size": 10, **marker},
            "hovertext": [f"{plain(filled.levels[code], 40)}: {shares[code]:.0f}%" for code in shown],
            "hoverinfo": "text+name",
        }

    places, lacking = np.arange(len(shown)), filled.positions[filled.missing].tolist()
    first = points(observed, f"Observed ({len(filled.observed):,})", places, 0.12, {"color": theme.CASE})
    hollow = {"color": "white", "symbol": "square", "line": {"color": theme.FLAGGED, "width": 2}}
    second = points(drawn, f"Filled in ({len(lacking):,})", 0 * places + len(shown), -0.12, hollow)
    first["meta"]["rows"] = [*having, lacking]
    cut = f" The {MOST_ROWS} commonest of {count} levels are shown." if count > MOST_ROWS else ""
    return theme.figure(
        [first, second],
        title,
        f"The filled-in shares pool {len(filled.drawn)} draws of each missing value.{cut}",
        xaxis=theme.axis(f"{name}: share, %", range=[-2, 1.08 * max(*observed, *drawn)], fixedrange=True),
        yaxis=theme.names_axis([filled.levels[code] for code in shown]),
        showlegend=True,
        legend=_LEGEND,
        dragmode=False,
    )


def tipping_plot(tipping: TippingPoint, shown: Presentation) -> go.Figure:
    path, at_tip = tipping.path.dropna(), tipping._at_shift
    start, column = tipping._fit.summary().loc[tipping.term], shown.titles(tipping.column)
    known = {0.0: start} | ({} if at_tip is None else {tipping.shift: at_tip})
    path = pd.concat([path, pd.DataFrame(known).T[path.columns]]).groupby(level=0).first()
    shifts = path.index.to_numpy(float)

    def hover(shift: float, row: pd.Series) -> str:
        estimate = f"{shown.estimate(row)} ({shown.interval(row)})"
        return f"Shift {number(shift)}<br>{estimate}, {plain(p_is(row.p))}"

    def point(shift: float, row: pd.Series, name: str, color: str, symbol: str) -> Spec:
        marker = {"color": color, "symbol": symbol, "size": 9}
        where = {"x": [shift], "y": [row.coef], "hovertext": [hover(shift, row)], "hoverinfo": "text"}
        return {"type": "scatter", "mode": "markers", "name": name, "marker": marker, **where}

    line = {
        "type": "scatter",
        "mode": "lines",
        "name": shown.heading,
        "x": shifts,
        "y": path.coef.to_numpy(),
        "line": {"color": theme.CASE, "width": 2},
        "hovertext": [hover(shift, row) for shift, row in path.iterrows()],
        "hoverinfo": "text",
    }
    band = theme.band(shifts, path.lower.to_numpy(), path.upper.to_numpy(), "95% interval", theme.INTERVAL)
    traces = [band, line, point(0, start, "The fit", theme.CASE, "circle")]
    shapes = [theme.no_effect("y")]
    if tipping.shift is not None and at_tip is not None:
        name = f"Tipping point, {number(tipping.shift)}"
        traces.append(point(tipping.shift, at_tip, name, theme.FLAGGED, "diamond"))
        shapes += theme.rule(tipping.shift, "x")[0]
    across = (
        f"Shift in the log odds of {column}: {tipping.level}"
        if tipping.level
        else f"Shift in the missing {column}"
    )
    group = f" where {tipping.where}" if tipping.where else ""
    return theme.figure(
        traces,
        f"Tipping point of {shown.title(tipping.term)}",
        f"The shift is applied to the {counted(len(tipping.cases), 'missing value')} of {column}{group}. "
        "The conclusion changes where the interval's edge meets the line of no effect.",
        xaxis=theme.axis(across, 60, range=theme.padded_range(shifts, 0.01, 0.01)),
        yaxis=estimate_axis(shown, theme.padded_range(np.r_[0, path.lower, path.upper])),
        shapes=shapes,
        showlegend=True,
        legend=_LEGEND,
        dragmode=False,
    )
