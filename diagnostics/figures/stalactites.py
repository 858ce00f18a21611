"""The stalactite plot (Atkinson & Cheng 2000), for the few cases that matter in a table of any size."""

import numpy as np
import plotly.graph_objects as go

from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.core.phrases import counted, number
from diagnostics.figures import theme
from diagnostics.figures.cases import Cases, case_points, selection_rings
from diagnostics.figures.theme import WIDE, Spec, plain
from diagnostics.measures.search.result import ForwardSearch

_SUSPECT = 2.0  # a residual beyond this is drawn
_PITCH = 21  # pixels for each case
_COMPANY = 4  # unflagged cases that are shown beside the outliers, for comparison
_FEWEST = 10
_LIGHT = "#b4cbe0"


def stalactite_plot(
    cases: Cases, search: ForwardSearch, at: int | None = None, width: int = WIDE
) -> go.Figure:
    """Each case's residual as the subset grows, drawn as a width. `at` marks one size of subset."""
    residuals, sizes = np.abs(search.residual_path.to_numpy()), search.residual_path.columns.to_numpy(float)
    cutoff, shown = search.cutoffs["t"], _few_that_matter(cases, search, width // _PITCH)
    edges = np.r_[sizes[0] - 0.5, (sizes[1:] + sizes[:-1]) / 2, sizes[-1] + 0.5]
    paths = np.nan_to_num(residuals[shown])
    # The first subsets fit so few cases that their residuals would dwarf the rest.
    widest = np.clip(paths[:, sizes >= min(search.covered, 0.5 * sizes[-1])].max(), 1.5 * cutoff, 6 * cutoff)
    halves = 0.04 + 0.38 * np.clip((paths - min(_SUSPECT, cutoff)) / (widest - min(_SUSPECT, cutoff)), 0, 1)
    x, head = np.full(len(residuals), np.nan), edges[0] - 0.06 * np.ptp(edges)
    x[shown] = np.arange(len(shown))
    ranges = [-0.7, len(shown) - 0.3], [edges[-1], head - 0.06 * np.ptp(edges)]

    def hover(i: int) -> str:
        share = (residuals[i] > cutoff) @ np.diff(edges) / np.ptp(edges)
        return f"Robust residual {number(search.cases.t.iloc[i])}<br>Outlying for {share:.0%} of the search"

    def bodies(marked: Bools, name: str, colour: str) -> Spec:
        across, down = _outlines(marked, halves, sizes, edges)
        fill = {"fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
        return {"type": "scatter", "mode": "none", "name": name, "x": across, "y": down, **fill}

    points = case_points(cases, x, np.full(len(x), head), hover, ranges, (width, 200))
    labels = [plain(label, 14) for label in cases.labels[shown]]
    upright = max(len(str(label)) for label in cases.labels[shown]) * 6.5 > width / len(shown) - 2
    return theme.figure(
        [
            bodies(paths > min(_SUSPECT, cutoff), f"Residual beyond {_SUSPECT:g}", _LIGHT),
            bodies(paths > cutoff, f"Beyond the cut-off, {number(cutoff, 2)}", theme.INK),
            *(trace for trace in points.traces if trace["meta"]["role"] == "cases"),
            selection_rings() | {"mode": "markers"},
        ],
        "Stalactite plot",
        f"{_which(cases, shown)} A case hangs down while it looks outlying, and is wider the larger its "
        f"residual: light beyond {_SUSPECT:g}, dark beyond the cut-off of {number(cutoff, 2)}.".strip(),
        xaxis=theme.axis(
            range=ranges[0],
            side="top",
            tickvals=list(range(len(shown))),
            ticktext=labels,
            tickangle=-90 if upright else 0,
            **theme.BARE,
        ),
        yaxis=theme.axis("Cases in the fit", range=ranges[1], **_ticks_within(sizes)),
        margin={"l": 48, "r": 12, "t": 20, "b": 8},
        shapes=[] if at is None else [_step_line(at)],
    )


def _few_that_matter(cases: Cases, search: ForwardSearch, room: int) -> Ints:
    """The outliers and then the nearest misses, in the table's order."""
    order = np.lexsort((-np.nan_to_num(search.cases.t.abs().to_numpy()), ~cases.flagged))
    count = room if len(order) <= room else min(room, max(_FEWEST, int(cases.flagged.sum()) + _COMPANY))
    return np.sort(order[:count])


def _which(cases: Cases, shown: Ints) -> str:
    outliers, n = int(cases.flagged.sum()), len(cases.labels)
    if len(shown) == n:
        return ""
    if outliers > len(shown):
        return f"Shown are the {len(shown)} furthest of the {counted(outliers, 'outlier')}."
    return f"Shown are the {len(shown)} of {n:,} cases with the largest robust residuals."


def _outlines(marked: Bools, halves: Floats, sizes: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """A closed outline for each unbroken run in a row of `marked`, which ends in a point if it ends early."""
    changes = np.diff(np.pad(marked, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (rows, starts), stops = np.nonzero(changes == 1), np.nonzero(changes == -1)[1]
    across, down = [np.empty(0)], [np.empty(0)]
    for row, start, stop in zip(rows, starts, stops, strict=True):
        own = halves[row, start:stop]
        half = np.r_[own[0] * (start == 0), own, own[-1] * (stop == len(sizes))]
        at = np.r_[edges[start], sizes[start:stop], edges[stop]]
        across.append(np.r_[row - half, row + half[::-1], row - half[0], np.nan])
        down.append(np.r_[at, at[::-1], at[0], np.nan])
    return np.concatenate(across), np.concatenate(down)


def _ticks_within(sizes: Floats) -> Spec:
    step = max(1.0, 10 ** np.floor(np.log10(np.ptp(sizes) / 3 or 1)))
    step *= next(factor for factor in (1, 2, 5, 10) if np.ptp(sizes) / (step * factor) <= 7)
    return {"tickvals": np.arange(np.ceil(sizes[0] / step), sizes[-1] // step + 1) * step}


def _step_line(at: int) -> Spec:
    return theme.rule(at, "y")[0][0] | {"layer": "above", "line": {"color": theme.FLAGGED, "width": 1}}
