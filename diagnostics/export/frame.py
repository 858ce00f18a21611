"""A figure's axes, ticks and legend."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from diagnostics.export.fonts import text_width, wrapped
from diagnostics.export.sketch import unmarked
from diagnostics.export.traces import Brush
from diagnostics.figures import theme
from diagnostics.figures.theme import Spec


def add_axes(figure: Figure, layout: Spec, brush: Brush, room: tuple[float, float]) -> dict[str, Axes]:
    """The plot, and the one beside it if there is a second x axis. `room` is for titles, in points."""
    across = {name: layout[key] for name, key in (("x", "xaxis"), ("x2", "xaxis2")) if key in layout}
    widths = [float(np.ptp(axis.get("domain", [0, 1]))) for axis in across.values()]
    row = figure.subplots(1, len(across), squeeze=False, width_ratios=widths)[0]
    for axes, axis in zip(row, across.values(), strict=True):
        _set_axis(axes, "x", axis, brush, room[0])
        _set_axis(axes, "y", layout["yaxis"], brush, room[1])
    return dict(zip(across, row, strict=True))


def _set_axis(axes: Axes, along: str, spec: Spec, brush: Brush, room: float) -> None:
    axis, size = getattr(axes, f"{along}axis"), brush.style.size.text
    axis.set_label_text(wrapped(unmarked(spec.get("title", {}).get("text", "")), size, room))
    if "ticktext" in spec:
        axis.set_ticks(spec["tickvals"], list(map(unmarked, spec["ticktext"])))
    elif "tickvals" in spec:
        axis.set_ticks(spec["tickvals"])
    elif "dtick" in spec:
        axis.set_major_locator(MultipleLocator(spec["dtick"]))
    else:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
    if "range" in spec:
        axes.set(**{f"{along}lim": spec["range"]})
    if spec.get("showgrid", True):
        axis.grid(color=brush.colour(theme.GRID), linewidth=brush.points(1))
    axes.spines["bottom" if along == "x" else "left"].set_visible(spec.get("showline", True))
    length = brush.points(4) if spec.get("ticks") else 0
    labelled, on_top = spec.get("showticklabels", True), spec.get("side") == "top"
    axis.set_tick_params(length=length, label1On=labelled and not on_top, label2On=labelled and on_top)


def part_ticks(figure: Figure, axes: Axes, size: float, may_crop: bool) -> str:
    """Keep the labels of the x axis apart: on end, then fewer or smaller. Returns what was left out."""
    figure.draw_without_rendering()
    boxes = sorted((label.get_window_extent() for label in axes.get_xticklabels()), key=lambda box: box.x0)
    if not any(left.x1 + 2 > right.x0 for left, right in pairwise(boxes)):
        return ""
    note, room = "", int(axes.bbox.width / size)
    axes.tick_params("x", labelrotation=90)
    if room < len(boxes) and may_crop:
        axes.set_xlim(right=room - 0.5)
        note = f"At this size, only the first {room} of the {len(boxes)} columns fit."
    elif room < len(boxes):
        axes.tick_params("x", labelsize=size * room / len(boxes))
    figure.draw_without_rendering()
    return note


def add_legend(figure: Figure, entries: dict[str, Any], size: float, bottom: float) -> float:
    """In as few rows as fit, `bottom` points up the figure. Returns its height."""
    width, height = figure.bbox.size
    widths = [text_width(name, size) + 3.4 * size for name in entries]

    def needed(columns: int) -> float:
        return sum(max(column) for column in np.array_split(widths, columns))

    columns = max([1, *(count for count in range(1, len(entries) + 1) if needed(count) < width)])
    legend = figure.legend(
        list(entries.values()),
        [""] * len(entries),  # matplotlib would drop a name that starts with an underscore
        loc="lower center",
        bbox_to_anchor=(0.5, bottom / height),
        borderaxespad=0,
        ncols=columns,
        frameon=False,
        fontsize=size,
        handlelength=1.8,
        handletextpad=0.4,
        columnspacing=1.1,
        borderpad=0,
    )
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set_text(name)
    legend.set_in_layout(False)
    return legend.get_window_extent().height
