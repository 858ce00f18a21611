"""Plotly's traces and shapes, drawn on matplotlib's axes."""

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
# These two are equally dark, so in grey they would look alike.
_IN_GREY = {theme.FLAGGED: "#000000", theme.CASE: "#7d7d7d"}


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
        x, y = (np.array(trace.get(along, []), dtype=float) for along in "xy")
        if trace["type"] == "bar":
            return self._bars(axes, x, y, trace)
        if trace.get("fill"):
            return axes.fill(x, y, color=self.colour(trace["fillcolor"]), linewidth=0, zorder=2)[0]
        modes, handle = trace.get("mode", "markers").split("+"), None
        line = trace.get("line", {})
        if trace["role"] == "stalactites":  # each must stay within its case's share of the width
            line = line | {"width": line["width"] * 0.85 * axes.figure.bbox.width / self.points(theme.WIDE)}
        if "lines" in modes:
            (handle,) = axes.plot(x, y, **self._line(line), zorder=2)
        if reach := trace.get("error_x"):
            colour = self.colour(reach["color"])
            axes.errorbar(x, y, xerr=reach["array"], fmt="none", ecolor=colour, elinewidth=self.points(2))
        if "markers" in modes:
            handle = self.markers(
                axes, x, y, {"color": line.get("color", theme.CASE)} | trace.get("marker", {})
            )
        for at in zip(x, y, strict=True) if "texttemplate" in trace else ():
            size = self.points(trace["textfont"]["size"])
            axes.text(*at, trace["texttemplate"], ha="center", va="center_baseline", size=size, clip_on=True)
        return handle

    def shape(self, axes: Axes, shape: Spec) -> None:
        """A rule across the plot: see `theme.rule`."""
        style = self._line(shape["line"]) | {"zorder": 1.8}
        if shape.get("xref") == "paper":
            axes.axhline(shape["y0"], **style)
        else:
            axes.axvline(shape["x0"], **style)

    def _line(self, line: Spec) -> Spec:
        return {
            "color": self.colour(line.get("color", theme.CASE)),
            "linewidth": self.points(line.get("width", 2)),
            "linestyle": _DASHES[line.get("dash", "solid")],
            "solid_capstyle": "butt",
        }

    def markers(self, axes: Axes, x: Any, y: Any, marker: Spec) -> Any:
        symbol, outline = marker.get("symbol", "circle"), marker.get("line", {})
        shape, size = _SYMBOLS[symbol.removesuffix("-open")], self.points(marker.get("size", 6))
        size *= 0.88 if shape == "D" else 1
        if "colorscale" in marker:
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
