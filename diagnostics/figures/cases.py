"""Cases as points, in the one visual code: flagged ones coloured and labelled, incomplete ones hollow.

The page links figures through each trace's ``meta["role"]``:

- "cases": points whose ``customdata`` is the row's position in the table, and whose ``text`` is its label;
- "all-cases": the same for every case, hidden; present when the points are thinned. Its ``marker.color``
  is the ``meta["kind"]`` of the trace in whose style each belongs;
- "cells": points that select the row in their ``customdata``, but are never ringed;
- "groups": points that stand for several rows, ``meta["rows"][customdata]``;
- "selection": empty; it asks the page and the exports to ring the selected cases.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.basedatatypes import BaseTraceType
from scipy.spatial import KDTree

from diagnostics.core.arrays import Bools, Floats, Ints, largest
from diagnostics.figures import theme
from diagnostics.figures.theme import Spec, plain
from diagnostics.figures.thinning import FLAGGED, thinned
from diagnostics.results.fit import Fit

MOST_POINTS = 1500
_HALF = theme.size(theme.HALF)
_MANY = 300  # points; more are drawn smaller
_MOST_LABELS = 12
_ISOLATION = 12  # pixels from the nearest point
# Where a label may go, and its centre from the point: in half label widths, and in line heights.
_PLACES = {
    "top center": (0, 1),
    "middle right": (1, 0),
    "middle left": (-1, 0),
    "bottom center": (0, -1),
    "top right": (1, 1),
    "top left": (-1, 1),
    "bottom right": (1, -1),
    "bottom left": (-1, -1),
}


@dataclass(frozen=True)
class Cases:
    """How each case of a fit is drawn."""

    rows: Ints
    labels: pd.Index
    flagged: Bools
    incomplete: Bools
    named: Ints  # the cases to label, most important first

    @classmethod
    def of(cls, fit: Fit, flagged: pd.Series, importance: pd.Series, leaders: int = 2) -> Cases:
        """Label the flagged cases, and the `leaders` by importance whether flagged or not."""
        rows = fit._design.positions
        cases = cls(rows, fit.cases, flagged.to_numpy(dtype=bool), fit._model.incomplete, rows[:0])
        return cases.naming(importance.to_numpy(dtype=float), leaders)

    def naming(self, importance: Floats, leaders: int) -> Cases:
        """The same cases, labelled by another measure."""
        named = np.union1d(np.flatnonzero(self.flagged), largest(importance, leaders))
        return replace(self, named=named[np.argsort(-importance[named], kind="stable")[:_MOST_LABELS]])

    def notable(self, among: Ints) -> Ints:
        """Those that are flagged or labelled."""
        return among[self.flagged[among] | np.isin(among, self.named)]


def row_axis_title(cases: Cases, unit: str = "case") -> str:
    """For an axis of row numbers, which may be the labels too."""
    if cases.labels.dtype.kind == "i" and (cases.labels == cases.rows + 1).all():
        return unit.capitalize()
    return "Row" if unit == "case" else f"{unit.capitalize()}s, counted in sorted order"


@dataclass(frozen=True)
class Points:
    traces: list[Spec]
    drawn: Ints
    thinned: bool


def case_points(
    cases: Cases,
    x: Floats,
    y: Floats,
    hover: Callable[[int], str],
    ranges: theme.Ranges,
    size: tuple[int, int] = _HALF,
    places: Sequence[str] = tuple(_PLACES),
    unit: str = "case",
) -> Points:
    """Traces for the cases at finite (x, y). `hover` gives a case's markup; `size` is in pixels."""
    (left, right), (bottom, top) = ranges
    pixels = np.column_stack([(x - left) / (right - left) * size[0], (y - bottom) / (top - bottom) * size[1]])
    finite = np.flatnonzero(np.isfinite(pixels[:, 0] + pixels[:, 1]))
    kinds = FLAGGED * cases.flagged + cases.incomplete
    drawn = np.union1d(thinned(pixels, kinds, finite, MOST_POINTS), np.intersect1d(cases.named, finite, True))
    traces, counts = [], np.bincount(kinds[finite])
    for kind in np.unique(kinds[drawn]).tolist():
        group, (flagged, incomplete) = drawn[kinds[drawn] == kind], map(bool, divmod(kind, FLAGGED))
        labels = [plain(label, 24) for label in cases.labels[group]]
        hovers = [f"<b>{unit.capitalize()} {n}</b><br>{hover(i)}" for n, i in zip(labels, group, strict=True)]
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "meta": {"role": "cases", "kind": kind, "flagged": flagged},
                "x": x[group],
                "y": y[group],
                "customdata": cases.rows[group],
                "text": np.array(labels, dtype=object),  # plotly checks a list item by item
                "hovertext": np.array(hovers, dtype=object),
                "hoverinfo": "text",
                "unselected": {"marker": {"opacity": 1}},
                **_style(flagged, incomplete, _is_small(flagged, incomplete, counts[kind], len(finite))),
            }
        )
    traces += [_labels(cases, x, y, pixels, drawn, size, places), selection_rings()]
    if len(drawn) == len(finite):
        return Points(traces, drawn, False)
    everyone = {
        "type": "scatter",
        "visible": False,
        "meta": {"role": "all-cases", "caption": thinning_note(len(drawn), len(finite), unit)},
        "x": x[finite],
        "y": y[finite],
        "customdata": cases.rows[finite],
        "marker": {"color": kinds[finite].astype(np.int8)},
    }
    return Points([*traces, everyone], drawn, True)


def thinning_note(drawn: int, total: int, unit: str = "case") -> str:
    return f"Overlaps are thinned: {drawn:,} of {total:,} {unit}s are drawn, and all flagged ones."


def every_case(figure: go.Figure) -> BaseTraceType | None:
    """The hidden trace of a figure whose cases are thinned."""
    hidden = (trace for trace in figure.data if trace.meta and trace.meta["role"] == "all-cases")
    return next((trace for trace in hidden if "caption" in trace.meta), None)


def selection_rings() -> Spec:
    return {
        "type": "scatter",
        "mode": "markers+text",
        "name": "Selected",
        "meta": {"role": "selection"},
        "x": [],
        "y": [],
        "marker": {"symbol": "circle-open", "size": 17, "color": theme.INK, "line": {"width": 2}},
        "textposition": "top center",
        "textfont": {"color": theme.INK, "size": 11},
        "hoverinfo": "skip",
        "cliponaxis": False,
        "unselected": {"marker": {"opacity": 1}},
    }


def segments(
    x: tuple[Floats, Floats], y: tuple[Floats, Floats], name: str = "", color: str = theme.FAINT
) -> Spec:
    """Lines from (x[0], y[0]) to (x[1], y[1]), as one trace."""
    gaps = np.full(len(x[0]), np.nan)
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "showlegend": bool(name),
        "x": np.column_stack([*x, gaps]).ravel(),
        "y": np.column_stack([*y, gaps]).ravel(),
        "line": {"color": color, "width": 1},
        "hoverinfo": "skip",
    }


def _is_small(flagged: bool, incomplete: bool, alike: int, total: int) -> bool:
    """Points of a rare kind stay full size, however many others there are."""
    return alike > _MANY if flagged else total > _MANY and (alike > 100 or not incomplete)


def _style(flagged: bool, incomplete: bool, small: bool) -> Spec:
    color = theme.FLAGGED if flagged else theme.CASE
    name = (
        ("Flagged, incomplete" if incomplete else "Flagged")
        if flagged
        else "Incomplete"
        if incomplete
        else "Case"
    )
    marker = {
        "symbol": "diamond" if flagged else "circle",
        "size": (9 if flagged else 7) * (0.64 if small else 1),
        "color": "white" if incomplete else color,
        "opacity": 0.7 if small and not flagged else 1,
        "line": {"color": color, "width": (1 if small else 1.5) if incomplete else 0},
    }
    return {"name": name, "marker": marker}


def _isolated(cases: Cases, pixels: Floats, drawn: Ints) -> Ints:
    """Further flagged cases that are far enough from the others to label, the most isolated first."""
    others = np.setdiff1d(drawn[cases.flagged[drawn]], cases.named)
    if not len(others):
        return others
    gaps = KDTree(pixels[drawn]).query(pixels[others], k=2)[0][:, 1]
    return others[largest(np.where(gaps > _ISOLATION, gaps, np.nan), _MOST_LABELS // 2)]


def _labels(
    cases: Cases,
    x: Floats,
    y: Floats,
    pixels: Floats,
    drawn: Ints,
    size: tuple[int, int],
    allowed: Sequence[str],
) -> Spec:
    """Put each label where it covers the fewest points, and no other label; one with no room is left out."""
    boxes: list[tuple[Floats, Floats]] = []
    placed: list[int] = []
    places = []
    shown, weights = pixels[drawn], 1 + cases.flagged[drawn]  # a flagged point is twice as large
    for case in [*cases.named[np.isin(cases.named, drawn)], *_isolated(cases, pixels, drawn)]:
        half = np.array([3.5 * min(len(str(cases.labels[case])), 24) + 2, 6.5])
        options: list[tuple[int, int, str, Floats]] = []
        for place in allowed:
            centre = pixels[case] + np.multiply(_PLACES[place], half + 9)
            inside = (centre - half > -4).all() and (centre + half < np.add(size, 8)).all()
            if inside and not any((np.abs(centre - other) < half + reach).all() for other, reach in boxes):
                covered = int(weights @ (np.abs(shown - centre) < half + 3).all(axis=1))
                options.append((covered, len(options), place, centre))
        # Past the leaders, a label among other points would seem to name one of those.
        if options and min(options)[0] <= ((8 if cases.flagged[case] else 2) if len(placed) < 2 else 1):
            *_, place, centre = min(options)
            boxes.append((centre, half))
            placed.append(case)
            places.append(place)
    return {
        "type": "scatter",
        "mode": "markers+text",
        "meta": {"role": "labels"},
        "x": x[placed],
        "y": y[placed],
        "customdata": cases.rows[placed],
        "text": [plain(label, 24) for label in cases.labels[placed]],
        "textposition": places,
        "textfont": {"size": 11, "color": [theme.FLAGGED if cases.flagged[i] else theme.INK for i in placed]},
        "marker": {"size": 15, "color": "rgba(0,0,0,0)"},  # keeps the text clear of a ring
        "hoverinfo": "skip",
        "showlegend": False,
        "cliponaxis": False,
    }
