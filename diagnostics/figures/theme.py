"""The one look of every figure. It is safe for colour-blind readers, and its shapes work in grey."""

import html
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from diagnostics.core.arrays import Floats
from diagnostics.core.phrases import shortened

INK = "#1c2530"
MUTED = "#5d6b7a"
FAINT = "#a9b4c0"
GRID = "#edf0f3"
CASE = "#3b74a3"
FLAGGED = "#c8500a"
MISSING = "#e9b949"
FONT = "Inter, 'Segoe UI', 'Helvetica Neue', Arial, sans-serif"
WIDE, HALF = 660, 290  # pixels of a plot on a laptop, alone in its row and beside another
_BAND, INTERVAL = "rgba(169,180,192,0.3)", "rgba(59,116,163,0.16)"  # around a model, and around an estimate
_CLEARANCE = 12  # pixels: a point and some of its label

Spec = dict[str, Any]  # a trace, an axis, a shape or an annotation, as plotly takes it
Ranges = tuple[list[float], list[float]]
BARE: Spec = {"showgrid": False, "showline": False, "ticks": "", "fixedrange": True}  # an axis of names


def size(width: int) -> tuple[int, int]:
    """The pixels within a plot's axes, by which its labels are placed."""
    return width, 190 if width >= WIDE else 140


def plain(text: object, most: int | None = None) -> str:
    """A user's text, safe from plotly's markup, templates and TeX, and cut to `most` characters."""
    words = str(text) if most is None else shortened(str(text), most)
    return html.escape(words, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """A user's text on at most so many lines. One that is longer loses its middle."""
    most = width * lines
    while len(parts := textwrap.wrap(shortened(text, most), width)) > lines:
        most -= 1
    return "<br>".join(map(plain, parts))


def axis(title: str = "", room: int = 40, **settings: Any) -> Spec:
    """`room` is in characters of the title, which takes up to two lines."""
    return {
        "title": {"text": wrapped(title, room), "standoff": 6, "font": {"size": 12, "color": INK}},
        "gridcolor": GRID,
        "linecolor": FAINT,
        "showline": True,
        "zeroline": False,
        "ticks": "outside",
        "ticklen": 3,
        "tickcolor": FAINT,
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 7,
        **settings,
    }


def names_axis(names: Sequence[str]) -> Spec:
    return axis(
        tickvals=-np.arange(len(names)),
        ticktext=[wrapped(name, 20) for name in names],
        range=[0.4 - len(names), 0.6],
        showgrid=False,
        fixedrange=True,
    )


def band(x: Floats, low: Floats, high: Floats, name: str, color: str = _BAND) -> Spec:
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[low, high[::-1]], "fill": "toself", "fillcolor": color}
    return {"type": "scatter", "mode": "none", "name": name, "hoverinfo": "skip", **outline}


def padded_range(values: Floats, low: float = 0.06, high: float = 0.08) -> list[float]:
    """A fixed range, so that ringing a case never moves the axes."""
    finite = values[np.isfinite(values)]
    least, most = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    constant = most - least <= 1e-13 * abs(most)  # plotly cannot draw an axis that spans rounding error
    span = (abs(most) or 1.0) if constant else most - least
    return [float(least - low * span), float(most + high * span)]


def figure(traces: list[Spec], title: str, caption: str = "", **layout: Any) -> go.Figure:
    """`title` and `caption` ride in the layout's meta: the page shows them, and an export draws them.

    A trace's own ``meta["caption"]`` is added to the figure's.
    """
    captions = [caption, *(trace.get("meta", {}).get("caption") for trace in traces)]
    base = {
        "template": "none",
        "font": {"family": FONT, "size": 11, "color": MUTED},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 48, "r": 12, "t": 10, "b": 38},
        "showlegend": False,
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": FAINT, "font": {"family": FONT, "color": INK}},
        "dragmode": "select",
        "selectdirection": "d",
        "meta": {"title": title, "caption": " ".join(filter(None, captions)), "own_caption": caption},
    }
    return go.Figure(traces, base | layout)


def explained(drawn: go.Figure, context: str) -> go.Figure:
    """Add what the page says around a figure, and an export must therefore say in its caption."""
    drawn.layout.meta = {**drawn.layout.meta, "context": context}
    return drawn


def rule(at: float, along: str, name: str = "", dash: str = "dash") -> tuple[list[Spec], list[Spec]]:
    """A line across the plot at a value of the axis `along`, and its name: shapes and annotations."""
    across = "x" if along == "y" else "y"
    line = {
        "type": "line",
        "layer": "below",
        "line": {"color": FAINT, "width": 1, "dash": dash},
        f"{along}0": at,
        f"{along}1": at,
        f"{across}0": 0,
        f"{across}1": 1,
        f"{across}ref": "paper",
    }
    label = {
        "text": plain(name),
        "showarrow": False,
        "font": {"size": 10, "color": MUTED},
        along: at,
        across: 0,
        f"{across}ref": "paper",
        "xanchor": "left" if along == "y" else "right",
        "yanchor": "bottom",
        "textangle": 0 if along == "y" else -90,
    }
    return [line], [label] if name else []


def no_effect(along: str) -> Spec:
    """The line that an interval must cross."""
    return rule(0, along)[0][0] | {"line": {"color": MUTED, "width": 1}}


def first_clear(
    labels: list[Spec], points: tuple[Floats, Floats], ranges: Ranges, size: tuple[int, int]
) -> list[Spec]:
    """The first of these annotations that covers no point, in a list; or none. `size` is in pixels."""
    for label in labels:
        extent = [5.2 * len(re.sub("<.*?>", "", label["text"])), 12.0][:: -1 if label.get("textangle") else 1]
        near = np.ones(len(points[0]), dtype=bool)
        for along, values, span, pixels, length in zip("xy", points, ranges, size, extent, strict=True):
            at = span[label[along]] if label.get(f"{along}ref") == "paper" else label[along]
            inward = 1 if label[f"{along}anchor"] in ("left", "bottom") else -1
            gap = inward * (values - at) / (span[1] - span[0]) * pixels
            near &= (gap > -_CLEARANCE) & (gap < length + _CLEARANCE)
        if not near.any():
            return [label]
    return []
