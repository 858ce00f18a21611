"""Plotly's traces and shapes, drawn on matplotlib's axes.

Only the kinds that our figures use are drawn. Any other raises NotImplementedError, so that an export never
differs silently from the screen.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.ticker import MaxNLocator

from diagnostics.export.sketch import unmarked
from diagnostics.export.style import Style
from diagnostics.figures import theme
from diagnostics.figures.theme import Spec

Colour = tuple[float, float, float, float]
_SYMBOLS = {"circle": "o", "diamond": "D", "square": "s", "square-x": "s", "x-thin": "x", "line-ns": "|"}
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MODES = ("none", "lines", "markers", "text")
# These two are equally dark, so in grey they would look alike.
_IN_GREY = {theme.FLAGGED: "#000000", theme.CASE: "#7d7d7d"}


def _require(what: str, value: object, *drawn: object) -> None:
    if value not in drawn:
        raise NotImplementedError(f"An export cannot draw {what} = {value!r}.")


def _check_trace(trace: Spec) -> None:
    _require("a trace with type", trace["type"], "scatter", "bar")
    _require("a trace with visible", trace.get("visible"), None, True)
    _require("a trace with yaxis", trace.get("yaxis"), None, "y")
    for key in ("error_y", "stackgroup", "base"):
        _require(f"a trace with {key}", trace.get(key), None)
    if trace["type"] == "bar":
        _require("bars with orientation", trace.get("orientation"), "h")
        _require("bars with error_x", trace.get("error_x"), None)
        return
    # Given no mode, plotly chooses one by the number of points.
    modes = trace["mode"].split("+") if "mode" in trace else [None]
    for mode in modes:
        _require("a trace with mode", mode, *_MODES)
    if "text" in modes:  # one fixed text, centred on every point
        fixed = isinstance(template := trace.get("texttemplate"), str) and "%{" not in template
        if not fixed:
            raise NotImplementedError(f"An export cannot draw mode 'text' with texttemplate = {template!r}.")
        _require("text with textposition", trace.get("textposition"), None, "middle center")
    _require("a trace with fill", trace.get("fill"), None, "none", "toself")
    if trace.get("fill") == "toself":
        _require("a filled trace with mode", trace["mode"], "none")
        _require("a filled trace with error_x", trace.get("error_x"), None)
    if reach := trace.get("error_x"):  # symmetric, with a length for each point
        _require("error_x with type", reach.get("type", "data" if "array" in reach else "percent"), "data")
        _require("error_x with arrayminus", reach.get("arrayminus"), None)
        for key in ("symmetric", "visible"):
            _require(f"error_x with {key}", reach.get(key), None, True)


@dataclass(frozen=True)
class Brush:
    style: Style

    def colour(self, css: str) -> Colour:
        css = _IN_GREY.get(css, css) if self.style.grey else css
        if css.startswith("rgb"):
            red, green, blue, alpha, *_ = [*map(float, re.findall(r"[\d.]+", css)), 1.0]
            red, green, blue = red / 255, green / 255, blue / 255
        else:
            red, green, blue, alpha = to_rgba(css)
        if self.style.grey:
            red = green = blue = min(1.0, 0.299 * red + 0.587 * green + 0.114 * blue)
        return red, green, blue, alpha

    def points(self, pixels: float) -> float:
        return pixels * self.style.size.marks

    def trace(self, axes: Axes, trace: Spec) -> Any:
        """Draw it, and return what stands for it in a legend."""
        _check_trace(trace)
        x, y = (np.array(trace.get(along, []), dtype=float) for along in "xy")
        if trace["type"] == "bar":
            return self._bars(axes, x, y, trace)
        if trace.get("fill") == "toself":
            return axes.fill(x, y, color=self.colour(trace["fillcolor"]), linewidth=0, zorder=2)[0]
        modes, handle = trace["mode"].split("+"), None
        line = trace.get("line", {})
        if "lines" in modes:
            (handle,) = axes.plot(x, y, **self._line(line), zorder=2)
        if reach := trace.get("error_x"):
            colour = self.colour(reach["color"])
            axes.errorbar(x, y, xerr=reach["array"], fmt="none", ecolor=colour, elinewidth=self.points(2))
        if "markers" in modes:
            handle = self.markers(
                axes, x, y, {"color": line.get("color", theme.CASE)} | trace.get("marker", {})
            )
        for at in zip(x, y, strict=True) if "text" in modes else ():
            size = self.points(trace["textfont"]["size"])
            axes.text(*at, trace["texttemplate"], ha="center", va="center_baseline", size=size, clip_on=True)
        return handle

    def shape(self, axes: Axes, shape: Spec) -> None:
        """A rule across the plot: see `theme.rule`."""
        _require("a shape with type", shape.get("type"), "line")
        along, across, draw = (
            ("y", "x", axes.axhline) if shape.get("xref") == "paper" else ("x", "y", axes.axvline)
        )
        at = shape[f"{along}0"]
        rule = {f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1, f"{along}1": at}
        for key, value in rule.items():
            _require(f"a shape with {key}", shape.get(key), value)
        _require(f"a shape with {along}ref", shape.get(f"{along}ref"), None, along)
        draw(at, **self._line(shape["line"]), zorder=1.8)

    def _line(self, line: Spec) -> Spec:
        _require("a line with shape", line.get("shape"), None, "linear")
        _require("a line with dash", line.get("dash"), None, *_DASHES)
        return {
            "color": self.colour(line.get("color", theme.CASE)),
            "linewidth": self.points(line.get("width", 2)),
            "linestyle": _DASHES[line.get("dash", "solid")],
            "solid_capstyle": "butt",
        }

    def markers(self, axes: Axes, x: Any, y: Any, marker: Spec) -> Any:
        symbol, outline = marker.get("symbol", "circle"), marker.get("line", {})
        _require("a marker with symbol", symbol, *_SYMBOLS, *(f"{name}-open" for name in _SYMBOLS))
        shape, size = _SYMBOLS[symbol.removesuffix("-open")], self.points(marker.get("size", 6))
        size *= 0.88 if shape == "D" else 1
        if "colorscale" in marker:
            _require("a colour scale with symbol", symbol, "square")
            return self._shaded(axes, x, y, marker, size)
        colour = self.colour(marker["color"])
        style: Spec = {
            "linestyle": "none",
            "markeredgecolor": self.colour(outline["color"]) if "color" in outline else colour,
            "markeredgewidth": self.points(outline.get("width", 0)),
            "zorder": 2,
        }
        face = "none" if symbol.endswith("-open") else colour
        opacity = marker.get("opacity")
        drawn = axes.plot(x, y, marker=shape, markersize=size, markerfacecolor=face, alpha=opacity, **style)
        if symbol == "square-x":
            drawn += axes.plot(x, y, marker="x", markersize=size, **style)
        return tuple(drawn)

    def _shaded(self, axes: Axes, x: Any, y: Any, marker: Spec, size: float) -> Any:
        shades = LinearSegmentedColormap.from_list(
            "", [(at, self.colour(c)) for at, c in marker["colorscale"]]
        )
        cells = axes.scatter(
            x, y, size**2, marker["color"], marker="s", cmap=shades, vmin=marker.get("cmin"), linewidths=0
        )
        bar = axes.figure.colorbar(cells, ax=axes, aspect=14, pad=0.02, ticks=MaxNLocator(4))
        bar.ax.spines["outline"].set_visible(False)
        if bar.solids is not None:
            bar.solids.set(rasterized=False, edgecolor="face")  # by default it is an image
        return cells

    def _bars(self, axes: Axes, x: Any, y: Any, trace: Spec) -> Any:
        bars = axes.barh(y, x, trace["width"], color=self.colour(trace["marker"]["color"]))
        axes.bar_label(bars, list(map(unmarked, trace["text"])), padding=3, size=self.style.size.text - 1)
        return bars
