"""Scatterplots that keep the incomplete cases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.phrases import number
from diagnostics.data.formula.expressions import level_name
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points, segments
from diagnostics.figures.theme import Spec, plain

MOST_LEVELS = 30
_Z95 = 1.959964
_MOST_BARS = 150
_FEW_VALUES = 5  # a variable with no more, and many cases at each, is jittered like a factor


@dataclass(frozen=True)
class Variable:
    """One value per case of a fit: numbers, or the codes of `levels`. NaN where nothing can be filled in."""

    name: str
    values: Floats
    sd: Floats | None = None  # of filled-in values; 0 where observed
    levels: tuple[str, ...] | None = None
    key: str = ""  # names it in menus and saved options, whatever its display name
    probabilities: pd.DataFrame | None = None  # of each level, by the place of a case that lacks it

    @classmethod
    def of_column(cls, name: str, column: pd.Series | pd.Categorical) -> Variable:
        if column.dtype.kind in "if":
            return cls(name, np.asarray(column, dtype=float))
        factor = pd.Categorical(column).remove_unused_categories()
        codes = np.where(factor.codes < 0, np.nan, factor.codes)
        return cls(name, codes, levels=tuple(map(level_name, factor.categories)))

    def describe(self, case: int) -> str:
        value = self.values[case]
        if self.probabilities is not None and case in self.probabilities.index:
            return f"missing; {likeliest(self.probabilities.loc[case])}"
        if np.isnan(value):
            return "missing"
        if self.levels is not None:
            return self.levels[int(value)]
        if self.sd is not None and self.sd[case] > 0:
            return f"{number(value, 4)} ± {number(_Z95 * self.sd[case], 2)} (filled in)"
        return f"{value:.10g}" if abs(value) >= 1e4 else number(value, 4)


def likeliest(probabilities: pd.Series, most: int = 4) -> str:
    """Such as "no 72%, yes 28%"."""
    ranked = probabilities.sort_values(ascending=False, kind="stable")
    shares = [
        f"{level} {'<1%' if share < 0.005 else '>99%' if share > 0.995 else f'{share:.0%}'}"
        for level, share in ranked.head(most).items()
    ]
    return ", ".join(shares + ["…"] * (len(ranked) > most))


def fit_line(line: tuple[Floats, Floats], name: str, refit: bool = False) -> Spec:
    style = {"color": theme.FLAGGED, "dash": "dash"} if refit else {"color": theme.INK}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": plain(name, 30),
        "meta": {"role": "fit"},
        "x": line[0],
        "y": line[1],
        "line": style | {"width": 1.6},
        "hoverinfo": "skip",
    }


def scatter_plot(
    cases: Cases,
    across: Variable,
    up: Variable,
    width: int = theme.HALF,
    caption: str = "",
    line: tuple[Floats, Floats] | None = None,
) -> go.Figure:
    """`line` is the fit along the variable `across`."""
    x, y = _Layout.of(across, "x", cases.rows), _Layout.of(up, "y", cases.rows)

    def hover(i: int) -> str:
        return "<br>".join(f"{plain(v.name, 40)}: {plain(v.describe(i), 80)}" for v in (across, up))

    points = case_points(cases, x.at, y.at, hover, (x.axis["range"], y.axis["range"]), theme.size(width))
    bars, captions = [], [caption, "Tied values are spread out." if x.jittered or y.jittered else ""]
    uncertain = points.drawn[(x.reach[points.drawn] > 0) | (y.reach[points.drawn] > 0)]
    if len(uncertain) > (0 if points.thinned else _MOST_BARS):
        uncertain = cases.notable(uncertain)
        captions.append("Only flagged and labelled cases show the 95% range of a filled-in value.")
    elif len(uncertain):
        captions.append("Bars show the 95% range of a filled-in value.")
    if len(uncertain):
        at_x, at_y, dx, dy = x.at[uncertain], y.at[uncertain], x.reach[uncertain], y.reach[uncertain]
        ends_x = np.r_[at_x - dx, at_x], np.r_[at_x + dx, at_x]
        ends_y = np.r_[at_y, at_y - dy], np.r_[at_y, at_y + dy]
        bars.append(segments(ends_x, ends_y, "Filled-in value, 95% range"))
    return theme.figure(
        [*bars, *points.traces, *([fit_line(line, "Fit")] if line else [])],
        f"{up.name} against {across.name}",
        " ".join(filter(None, captions)),
        xaxis=x.axis,
        yaxis=y.axis,
        shapes=x.shapes + y.shapes,
        annotations=x.annotations + y.annotations,
    )


@dataclass(frozen=True)
class _Layout:
    """A variable along an axis. Values that nothing fills in go to a margin marked "missing"."""

    at: Floats
    reach: Floats
    axis: Spec
    shapes: list[Spec]
    annotations: list[Spec]
    jittered: bool = False

    @classmethod
    def of(cls, variable: Variable, along: str, rows: Ints) -> _Layout:
        unknown = ~np.isfinite(variable.values)
        reach = np.zeros(len(rows)) if variable.sd is None else _Z95 * np.nan_to_num(variable.sd)
        room = 40 if along == "x" else 30
        # Drawn by row, so that it is the same for a case in every figure.
        jitter = np.random.default_rng(ord(along)).uniform(-0.25, 0.25, rows.max() + 1)[rows]
        if variable.levels is not None:
            names = [*variable.levels, *(["missing"] if unknown.any() else [])]
            at = np.where(unknown, len(variable.levels), variable.values) + jitter
            ticks = {"tickvals": list(range(len(names))), "ticktext": _short_names(names)}
            return cls(
                at, reach, theme.axis(variable.name, room, range=[-0.6, len(names) - 0.4], **ticks), [], []
            )
        at, ticks, observed = variable.values, {}, ~unknown & (reach == 0)
        if jittered := len(tied := _few_values(at[observed])) > 1:
            at, ticks = at + observed * jitter * np.diff(tied).min(), {"tickvals": tied}
        low, high = theme.padded_range(np.r_[at - reach, at + reach], 0.06, 0.1)
        shapes, annotations = list[Spec](), list[Spec]()
        if unknown.any():
            shapes, annotations = theme.rule(low, along, "missing", dash="dot")
            annotations[0] |= {"yanchor": "top"} if along == "y" else {}
            margin = 0.12 * (high - low)
            at, low = np.where(unknown, low - margin / 2, at), low - margin
        return cls(
            at,
            reach,
            theme.axis(variable.name, room, range=[low, high], **ticks),
            shapes,
            annotations,
            jittered,
        )


def _few_values(values: Floats) -> Floats:
    """The distinct values, if they are few and much repeated; else none."""
    if len(np.unique(values[:100])) > _FEW_VALUES:
        return values[:0]
    distinct = np.unique(values)
    return distinct if len(distinct) <= min(_FEW_VALUES, len(values) / 8) else values[:0]


def _short_names(names: list[str]) -> list[str]:
    """Tick labels: on several lines if they are few, else the first word if that tells the levels apart."""
    if len(names) <= 4:
        return [theme.wrapped(name, 44 // max(len(names), 2), 3) for name in names]
    words = [name.split(" ")[0] for name in names]
    if max(map(len, names)) > 14 and len(set(words)) == len(names):
        names = [word if word == name else f"{word}…" for word, name in zip(words, names, strict=True)]
    return [plain(name, 14) for name in names]
