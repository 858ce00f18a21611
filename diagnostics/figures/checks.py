"""Plots of a model's residuals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import special

from diagnostics.core.arrays import Floats
from diagnostics.core.phrases import number
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points, segments
from diagnostics.figures.scatter import Variable, scatter_plot
from diagnostics.figures.theme import Spec
from diagnostics.measures.checks.distribution import Groups, normal_scores
from diagnostics.measures.checks.residuals import normal_envelope
from diagnostics.measures.checks.smoothing import MOST_SMOOTHED, lowess

_Z95 = special.ndtri(0.975)
_NAMED = 3
_MOST_BARS = 10


def _line(x: Floats, y: Floats, name: str, dash: str = "solid") -> Spec:
    style = {"color": theme.INK, "width": 2} if dash == "solid" else {"color": theme.INK, "width": 1.2}
    trace = {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "hoverinfo": "skip"}
    return trace | {"line": style | {"dash": dash}}


def _along(x: Floats, values: Floats, most: int = 200) -> tuple[Floats, Floats]:
    """A function of x that is known at the cases, as a line of a few points."""
    order = np.argsort(x)[: np.isfinite(x).sum()]
    picks = np.searchsorted(x[order], np.linspace(x[order[0]], x[order[-1]], most)).clip(0, len(order) - 1)
    return x[order[np.unique(picks)]], values[order[np.unique(picks)]]


def residual_scatter(
    cases: Cases,
    across: Variable,
    up: Variable,
    title: str,
    *,
    model: Floats | None = None,
    smooth: int | None = 3,
    zero: bool = False,
) -> go.Figure:
    """`model` is the fit's own value at each case. `smooth` counts the smooth's steps against outliers."""
    expected = np.zeros(len(up.values)) if model is None else model
    figure = scatter_plot(cases.naming(np.abs(up.values - expected), _NAMED), across, up)
    captions = [figure.layout.meta["caption"]]
    if model is not None and across.levels is None:
        figure.add_trace(_line(*_along(across.values, model), "Model", "dash"))
    elif model is not None:
        codes, first = np.unique(across.values, return_index=True)
        steps = segments((codes - 0.35, codes + 0.35), (model[first], model[first]))
        figure.add_trace(_line(steps["x"], steps["y"], "Model", "dash"))
    if smooth is not None and across.levels is None:
        figure.add_trace(_line(*lowess(across.values, up.values, smooth), "Lowess smooth"))
        if len(up.values) > MOST_SMOOTHED:
            captions.append(f"The smooth uses {MOST_SMOOTHED:,} evenly spaced cases.")
    if zero:
        figure.layout.shapes = [*figure.layout.shapes, *theme.rule(0, "y")[0]]
    own = figure.layout.meta["own_caption"], *captions[1:]
    said = {"caption": " ".join(captions).strip(), "own_caption": " ".join(own).strip()}
    figure.layout.meta = {**figure.layout.meta, "title": title, **said}
    return figure


def normal_plot(cases: Cases, residuals: Variable, title: str, unit: str = "case") -> go.Figure:
    y, x = residuals.values, np.full(len(residuals.values), np.nan)
    count = int((~np.isnan(y)).sum())
    x[np.argsort(y, kind="stable")[:count]] = normal_scores(count)
    at, low, high = normal_envelope(count)
    ranges = theme.padded_range(x), theme.padded_range(np.r_[y, low, high])

    def hover(i: int) -> str:
        return f"{residuals.name}: {number(y[i])}<br>Normal quantile: {number(x[i])}"

    points = case_points(cases.naming(np.abs(y), _NAMED), x, y, hover, ranges, unit=unit)
    guides = [theme.band(at, low, high, "95% envelope"), _line(at[[0, -1]], at[[0, -1]], "Model", "dash")]
    return theme.figure(
        [*guides, *points.traces],
        title,
        xaxis=theme.axis("Normal quantile", range=ranges[0]),
        yaxis=theme.axis(residuals.name, 30, range=ranges[1]),
    )


def _group_points(cases: Cases, groups: Groups, x: Floats, y: Floats) -> Spec:
    """Each selects its cases."""
    sizes = np.bincount(groups.members)
    rows = np.split(cases.rows[np.argsort(groups.members, kind="stable")], sizes.cumsum()[:-1])
    means = zip(sizes, groups.expected / groups.weight, groups.observed / groups.weight, strict=True)
    return {
        "type": "scatter",
        "mode": "markers",
        "name": "Group of cases",
        "meta": {"role": "groups", "rows": [each.tolist() for each in rows]},
        "x": x,
        "y": y,
        "customdata": np.arange(len(x)),
        "hovertext": [
            f"<b>{n:,} cases</b><br>Fitted: {number(a)}<br>Observed: {number(b)}" for n, a, b in means
        ],
        "hoverinfo": "text",
        "marker": {"symbol": "square", "size": 8, "color": theme.CASE},
        "unselected": {"marker": {"opacity": 1}},
    }


def _reach(groups: Groups, dispersion: float) -> Floats:
    return _Z95 * np.sqrt(dispersion * groups.variance) / groups.weight


def binned_plot(cases: Cases, bins: Groups, dispersion: float | None, fitted: str, title: str) -> go.Figure:
    """With no `dispersion` the cases are not independent, and no band is drawn."""
    x, y = bins.expected / bins.weight, (bins.observed - bins.expected) / bins.weight
    reach = _reach(bins, dispersion or 0.0)
    return theme.figure(
        [
            *([theme.band(x, -reach, reach, "95% range")] if dispersion else []),
            _group_points(cases, bins, x, y),
        ],
        title,
        xaxis=theme.axis(fitted, range=theme.padded_range(x)),
        yaxis=theme.axis("Mean residual", 30, range=theme.padded_range(np.r_[y, reach, -reach])),
        shapes=theme.rule(0, "y")[0],
    )


def calibration_plot(
    cases: Cases, tenths: Groups, dispersion: float | None, names: Sequence[str], title: str
) -> go.Figure:
    """`names` are those of the fitted and the observed mean."""
    x, y = tenths.expected / tenths.weight, tenths.observed / tenths.weight
    reach = _reach(tenths, dispersion or 0.0)
    low, high = np.maximum(x - reach, 0), np.minimum(x + reach, 1 if max(*x, *y) <= 1 else np.inf)
    span = theme.padded_range(np.r_[x, y, low, high])
    band = [theme.band(x, low, high, "95% range")] if dispersion else []
    return theme.figure(
        [*band, _line(np.array(span), np.array(span), "Model", "dash"), _group_points(cases, tenths, x, y)],
        title,
        xaxis=theme.axis(names[0], range=span),
        yaxis=theme.axis(names[1], 30, range=span),
    )


def inflation_plot(factors: pd.Series, limit: float, title: str) -> go.Figure:
    """`factors` are by the terms' titles."""
    shown = factors.nlargest(_MOST_BARS)
    places, texts = np.arange(len(shown)), list(map(number, shown))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": shown.to_numpy(),
        "y": places,
        "width": 0.6,
        "text": texts,
    }
    bars |= {
        "textposition": "outside",
        "marker": {"color": theme.CASE},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    shapes, annotations = theme.rule(limit, "x", "usual limit")
    names: Spec = {"tickvals": places, "ticktext": [theme.plain(name, 20) for name in shown.index]}
    return theme.figure(
        [bars],
        title,
        f"The {len(shown)} largest of {len(factors)} are shown." if len(shown) < len(factors) else "",
        xaxis=theme.axis(
            "Variance inflation factor", range=[0, 1.2 * max(shown.max(), limit)], fixedrange=True
        ),
        yaxis=theme.axis(range=[len(shown) - 0.4, -0.6], **names, **theme.BARE),
        shapes=shapes,
        annotations=annotations,
        dragmode=False,
    )
