"""Figures of the forward search."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.core.phrases import counted, number, term_title
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points, row_axis_title, segments
from diagnostics.figures.theme import WIDE, Spec, plain
from diagnostics.measures.search.result import ForwardSearch

_MOST_IN_ROW_ORDER = 130
_MOST_PATHS = 80
_MOST_COEFFICIENTS = 8
_LIGHT = "#9fbdd6"
_DASHES = ("solid", "dash", "dot", "dashdot")
_LINE_COLOURS = (theme.CASE, theme.FLAGGED, "#1b7f67", theme.INK, "#9a5ba6")


def stalactite_plot(cases: Cases, search: ForwardSearch, at: int | None = None) -> go.Figure:
    """The subset sizes at which each case's residual is beyond 2, and beyond 3. `at` marks one size."""
    size, sizes = np.abs(search.residual_path.to_numpy()), search.residual_path.columns.to_numpy(dtype=float)
    edges = np.r_[sizes[0] - 0.5, (sizes[1:] + sizes[:-1]) / 2, sizes[-1] + 0.5]
    share = [(size > level) @ np.diff(edges) / np.ptp(edges) for level in (2, 3)]
    caption = "A case's stalactite runs down for as long as it looks outlying: thin beyond 2, thick beyond 3."
    x, title = cases.rows.astype(float) + 1, row_axis_title(cases)
    if len(x) > _MOST_IN_ROW_ORDER:
        order = np.lexsort((-share[0], -share[1]))
        order = order[(share[0][order] > 0.5) | cases.flagged[order] | (np.arange(len(order)) < 30)]
        x, title = np.full(len(x), np.nan), "Cases, longest stalactite first"
        x[order] = np.arange(1, len(order) + 1)
        caption += (
            f" Not shown: {counted(len(x) - len(order), 'unflagged case')} within 2 for most of the search."
        )
    hanging, stride = np.argsort(x)[: np.isfinite(x).sum()], 1 + np.isfinite(x).sum() // (2 * WIDE)
    if stride > 1:
        caption += f" One stalactite in {stride} is drawn, as there is no room for more."
    hanging = hanging[::stride]
    top = edges[0] - 0.06 * np.ptp(edges)
    ranges = theme.padded_range(x, 0.03, 0.03), [edges[-1], top - 0.14 * np.ptp(edges)]
    pitch = WIDE * stride / np.ptp(ranges[0])

    def hover(i: int) -> str:
        return f"Beyond 3 for {share[1][i]:.0%} of the search, beyond 2 for {share[0][i]:.0%}"

    def marks(level: int, color: str, width: float) -> Spec:
        case, start, stop = _runs(size[hanging] > level)
        trace = segments((x[hanging[case]],) * 2, (edges[start], edges[stop]), f"Residual beyond {level}")
        return trace | {"line": {"color": color, "width": width}, "meta": {"role": "stalactites"}}

    points = case_points(cases, x, np.full(len(x), top), hover, ranges, (WIDE, 250), ["top center"])
    thin, thick = float(np.clip(0.25 * pitch, 0.8, 3)), float(np.clip(0.7 * pitch, 1.2, 9))
    return theme.figure(
        [marks(2, _LIGHT, thin), marks(3, theme.INK, thick), *points.traces],
        "Stalactite plot",
        caption,
        xaxis=theme.axis(title, range=ranges[0], showgrid=False),
        yaxis=theme.axis("Subset size", range=ranges[1], **_ticks_within(sizes)),
        shapes=[]
        if at is None
        else [theme.rule(at, "y", dash="solid")[0][0] | {"line": {"color": theme.FLAGGED, "width": 1}}],
    )


def _ticks_within(sizes: Floats) -> Spec:
    step = max(1.0, 10 ** np.floor(np.log10(np.ptp(sizes) / 3 or 1)))
    step *= next(factor for factor in (1, 2, 5, 10) if np.ptp(sizes) / (step * factor) <= 7)
    return {"tickvals": np.arange(np.ceil(sizes[0] / step), sizes[-1] // step + 1) * step}


def _runs(marked: Bools) -> tuple[Ints, Ints, Ints]:
    """Each unbroken run in the rows of a mask: its row, its first column, and the column after its last."""
    changes = np.diff(np.pad(marked, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    row, start = np.nonzero(changes == 1)
    return row, start, np.nonzero(changes == -1)[1]


def distance_plot(cases: Cases, search: ForwardSearch, at: int | None = None) -> go.Figure:
    """The D-D plot of the final fit, or of the subset of size `at`."""
    x = (search.cases.distance if at is None else search.distance_path[at]).to_numpy(dtype=float)
    y = (search.cases.t if at is None else search.residual_path[at]).to_numpy(dtype=float)
    far, large = search.cutoffs["distance"], search.cutoffs["t"]
    ranges = (
        theme.padded_range(np.r_[x, 0, 1.5 * far], 0, 0.06),
        theme.padded_range(np.r_[y, -1.6 * large, 1.6 * large], 0.16, 0.18),
    )

    def hover(i: int) -> str:
        where = (
            search.cases.kind.iloc[i]
            if at is None
            else f"{'in' if search.subset_path[at].iloc[i] else 'outside'} the subset"
        )
        return f"Residual {number(y[i])}, distance {number(x[i])}<br>{plain(where)}"

    points = case_points(cases, x, y, hover, ranges, (WIDE, 230))
    absent = int((~np.isfinite(x) | ~np.isfinite(y)).sum())
    captions = [f"Dashed: the cut-offs, ±{number(large, 2)} and {number(far)}."]
    if absent:
        captions.append(f"Not drawn: {counted(absent, 'case')} with no finite distance or residual.")
    inner = [(large, "top"), (-large, "bottom")]
    outer = [(ranges[1][1], "top"), (ranges[1][0], "bottom")]
    if np.nanmax(y, initial=0) < -np.nanmin(y, initial=0):
        outer.reverse()
    regions = [
        ("regular", 0, inner),
        ("vertical outliers", 0, outer),
        ("good leverage", 1, inner),
        ("bad leverage", 1, outer),
    ]
    names = []
    for name, side, corners in regions:
        label = {"text": f"<i>{name}</i>", "x": ranges[0][side], "xanchor": ("left", "right")[side]}
        tries = [label | {"y": at, "yanchor": end, "showarrow": False} for at, end in corners]
        names += theme.first_clear(tries, (x, y), ranges, (WIDE, 230))
    return theme.figure(
        points.traces,
        f"D-D plot, {'final fit' if at is None else f'subset of {at:,} cases'}",
        " ".join(captions),
        xaxis=theme.axis("Robust distance of the predictors", range=ranges[0], showgrid=False),
        yaxis=theme.axis("Robust residual", range=ranges[1], showgrid=False),
        shapes=[theme.rule(*line)[0][0] for line in [(large, "y"), (-large, "y"), (far, "x")]],
        annotations=names,
    )


def residual_paths(cases: Cases, search: ForwardSearch) -> go.Figure:
    paths, sizes = search.residual_path.to_numpy(), search.residual_path.columns.to_numpy(dtype=float)
    step = int(np.abs(sizes - search.covered).argmin())
    x, y = np.full(len(paths), sizes[step]), paths[:, step]
    # The first steps fit so few cases that their residuals would flatten everything else.
    settled = paths[:, sizes >= min(sizes[step], 0.4 * sizes[-1])]
    ranges = theme.padded_range(sizes, 0.02, 0.02), theme.padded_range(np.r_[settled.ravel(), -3, 3])
    traces, hidden = [], 0
    for flagged, color in ((False, "#c9d3dc"), (True, theme.FLAGGED)):
        group = np.flatnonzero(cases.flagged == flagged)
        group = group[np.argsort(y[group])]
        shown = group[np.unique(np.linspace(0, len(group) - 1, min(len(group), _MOST_PATHS)).astype(int))]
        hidden += len(group) - len(shown)
        lines = np.pad(paths[shown], ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        traces.append(
            _line(np.tile(np.r_[sizes, np.nan], len(shown)), lines, "", {"color": color, "width": 1})
        )
    points = case_points(cases, x, y, lambda i: f"Residual at {sizes[step]:,.0f}: {number(y[i])}", ranges)
    caption = f"An even sample of the lines is drawn; {hidden:,} are left out." if hidden else ""
    return theme.figure(
        traces + points.traces,
        "Residual paths",
        f"Points mark the coverage. {caption}".strip(),
        xaxis=theme.axis("Subset size", range=ranges[0]),
        yaxis=theme.axis("Scaled residual", range=ranges[1]),
    )


def coefficient_paths(search: ForwardSearch, se: pd.Series) -> go.Figure:
    """Each coefficient's distance from its last value, the ordinary fit, in that fit's standard errors."""
    paths = ((search.path - search.coefficients.ordinary) / se).dropna(axis=1, how="all")
    settled = paths[paths.index >= min(search.covered, 0.4 * paths.index[-1])]
    terms = [term for term in paths if term in settled.abs().max().nlargest(_MOST_COEFFICIENTS).index]
    traces = [
        _line(
            paths.index,
            paths[term],
            term_title(term),
            {"color": _LINE_COLOURS[j % 5], "dash": _DASHES[j % 4], "width": 1.6},
        )
        for j, term in enumerate(terms)
    ]
    left_out = len(paths.columns) - len(terms)
    return theme.figure(
        traces,
        "Coefficient paths",
        "The last step is the ordinary fit; early steps may run off the scale."
        + (f" The {left_out} steadiest are left out." if left_out else ""),
        xaxis=theme.axis("Subset size", fixedrange=True),
        yaxis=theme.axis(
            "Change, in standard errors", range=theme.padded_range(np.r_[settled.to_numpy().ravel(), -1, 1])
        ),
        showlegend=True,
        legend={"orientation": "h", "y": 1, "yanchor": "bottom", "x": 0, "font": {"size": 10}},
        dragmode=False,
    )


def filled_plot(cases: Cases, search: ForwardSearch, term: str) -> go.Figure:
    """The values that the robust fit fills in for one column, against the ordinary fit's."""
    cells = search.filled_cells.xs(term, level="term").reindex(cases.labels)
    x, y = cells.ordinary.to_numpy(dtype=float), cells.robust.to_numpy(dtype=float)
    span = theme.padded_range(np.r_[x, y], 0.1, 0.14)
    moved = cases.naming(np.abs(x - y), 3)
    points = case_points(
        moved, x, y, lambda i: f"Ordinary {number(x[i])}, robust {number(y[i])}", (span, span)
    )
    return theme.figure(
        [_line(span, span, "", {"color": theme.FAINT, "width": 1, "dash": "dash"}), *points.traces],
        f"Filled-in values of {term_title(term)}",
        "Off the line, outliers have bent the ordinary value.",
        xaxis=theme.axis("Ordinary", range=span),
        yaxis=theme.axis("Robust", range=span),
    )


def _line(x: object, y: object, name: str, style: Spec) -> Spec:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x,
        "y": y,
        "name": plain(name, 24),
        "showlegend": bool(name),
        "line": style,
        "hoverinfo": "name+x+y" if name else "skip",
    }
