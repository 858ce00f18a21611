"""A sketch as SVG, PDF or PNG.

Plotly draws only in a browser. Matplotlib needs none, and measures text, so labels can be kept apart.
"""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from diagnostics.core.phrases import counted
from diagnostics.export import fonts, frame
from diagnostics.export.lettering import letter
from diagnostics.export.sketch import Sketch, unmarked
from diagnostics.export.style import Style
from diagnostics.export.traces import Brush
from diagnostics.figures import theme
from diagnostics.figures.cases import selection_rings

_POINTS_PER_MM = 72 / 25.4
_LINE = 1.25  # in text heights
# No dates, so that a figure is the same file each time.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
    "png": {},
}
_lock = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str  # the figure's own, and what the drawing had to leave out
    key: str  # what the legend does not say
    files: dict[str, bytes]  # by format


def paint(sketch: Sketch, style: Style, formats: Sequence[str]) -> Picture:
    families, lacking = fonts.families_for([repr(sketch), unmarked(repr(sketch.layout))])
    captions = [sketch.caption]
    if lacking and set(formats) != {"svg"}:
        captions.append(
            f"No font here has {counted(len(lacking), 'character')} of this figure, so in PDF and PNG "
            "boxes stand in; SVG keeps the text."
        )
    with _settings(style, families):
        omissions: list[str] = []
        for _ in range(4):  # on a slide, a longer caption leaves less room
            figure, found = _draw(sketch, style, " ".join(filter(None, [*captions, *omissions])))
            settled, omissions = found == omissions, found
            if settled or not style.captioned:
                break
        caption = " ".join(filter(None, [*captions, *omissions]))
        files = {kind: _saved(figure, kind, style) for kind in formats}
    return Picture(sketch.title, caption, _key(sketch), files)


def _key(sketch: Sketch) -> str:
    names = " ".join(trace.get("name", "") for trace in sketch.traces if "text" in trace).lower()
    code = {
        "Diamonds are flagged.": "flagged" in names,
        "Hollow points have missing values.": "incomplete" in names,
        "Rings mark the selected cases.": bool(sketch.rings),
    }
    return " ".join(sentence for sentence, needed in code.items() if needed)


@contextmanager
def _settings(style: Style, families: list[str]) -> Iterator[None]:
    brush, text = Brush(style), style.size.text
    ink, muted = brush.colour(theme.INK), brush.colour(theme.MUTED)
    settings = {
        "font.family": families,
        "font.sans-serif": fonts.PREFERRED,
        "font.size": text,
        "text.parse_math": False,  # a name may hold dollar signs
        "text.hinting": "no_hinting",  # so that text is as wide in every format
        "svg.fonttype": "none",
        "svg.hashsalt": "stalactite",
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        **dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], text - 1),
        **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], ink),
        **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], muted),
        **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], brush.points(1)),
    }
    with _lock, matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _draw(sketch: Sketch, style: Style, caption: str) -> tuple[Figure, list[str]]:
    """The figure, and a sentence for whatever found no room."""
    size, brush, edge = style.size, Brush(style), style.size.margin
    width, height = size.width * _POINTS_PER_MM, size.height * _POINTS_PER_MM
    if _rows(sketch) and not size.fixed:
        height = _chart_height(sketch, style)
    title = fonts.wrapped(sketch.title, size.text + 1, width - 2 * edge, "bold") if style.captioned else ""
    small = size.text - (4 if size.fixed else 1)
    caption = fonts.wrapped(caption, small, width - 2 * edge) if style.captioned else ""
    above, below = (
        (len(text.splitlines()) * _LINE + 0.4) * points + edge - 3 if text else 0
        for text, points in ((title, size.text + 1), (caption, small))
    )
    height += 0 if size.fixed else above + below
    figure = Figure((width / 72, height / 72), dpi=72, layout="constrained")
    FigureCanvasAgg(figure)
    figure.text(edge / width, 1 - edge / height, title, va="top", size=size.text + 1, weight="bold")
    figure.text(edge / width, edge / height, caption, va="bottom", size=small)

    plots = frame.add_axes(figure, sketch.layout, brush, (0.8 * width, 0.62 * (height - above - below)))
    axes, entries = plots["x"], {}
    for shape in sketch.layout.get("shapes", []):
        brush.shape(axes, shape)
    for trace in sketch.traces:
        handle = brush.trace(plots[trace.get("xaxis", "x")], trace)
        if trace.get("name") and trace.get("showlegend", True) and trace.get("x"):
            entries[unmarked(trace["name"])] = handle
    if sketch.rings:
        ring = selection_rings()["marker"] | ({"size": 10} if len(sketch.rings) > 50 else {})
        x, y = zip(*((mark.x, mark.y) for mark in sketch.rings), strict=True)
        entries["Selected"] = brush.markers(axes, x, y, ring | {"line": {"width": 1.3}})
    if entries.keys() - {"Case", "Cluster"}:
        below = max(below + 2, edge)
        below += frame.add_legend(figure, entries, size.text - 1, below) + 4

    room = height - above - below
    spare = max(0, room - 1.3 * _chart_height(sketch, style)) / 2 if _rows(sketch) else 0
    inset = (edge - 3) / width  # the layout keeps 3 points itself
    rect = inset, (below + spare) / height, 1 - 2 * inset, (room - 2 * spare) / height
    figure.set_layout_engine("constrained", rect=rect)
    cropped = frame.part_ticks(figure, axes, size.text - 1, may_crop=bool(_rows(sketch)))
    figure.set_layout_engine("none")
    axes.set_autoscale_on(False)
    _fit_squares(axes, sketch)
    unlabelled = letter(axes, sketch, brush)
    crowded = f"There is no room to label {counted(unlabelled, 'more case')}." if unlabelled else ""
    return figure, list(filter(None, [cropped, crowded]))


def _rows(sketch: Sketch) -> float:
    """How many rows a chart of names has; 0 for a plot of two quantities."""
    up = sketch.layout["yaxis"]
    return abs(up["range"][1] - up["range"][0]) if up.get("fixedrange") else 0


def _columns(sketch: Sketch) -> list[str]:
    """The names along a grid of cells. A forest plot's ticks have texts too, but those are numbers."""
    is_grid = _rows(sketch) and not any(trace.get("error_x") for trace in sketch.traces)
    return list(sketch.layout["xaxis"].get("ticktext", [])) if is_grid else []


def _chart_height(sketch: Sketch, style: Style) -> float:
    size, rows = style.size, _rows(sketch)
    names = list(map(unmarked, _columns(sketch)))
    longest = max((fonts.text_width(name, size.text) for name in names), default=0)
    upright = longest * len(names) > 0.3 * size.width * _POINTS_PER_MM
    return (rows * (1.7 if names else 2.6) + 6) * size.text + (longest if upright else 0)


def _fit_squares(axes: Any, sketch: Sketch) -> None:
    """In a grid of cells, shrink the markers that would be wider than a cell."""
    if not (_columns(sketch) and axes.lines):
        return
    pitch = min(abs(axes.transData.transform((1, 1)) - axes.transData.transform((0, 0))))
    shrink = min(1.0, pitch / max(line.get_markersize() for line in axes.lines))
    for line in axes.lines:
        line.set_markersize(shrink * line.get_markersize())
    for cells in axes.collections:
        cells.set_sizes(shrink**2 * cells.get_sizes())


def _saved(figure: Figure, kind: str, style: Style) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=style.size.dpi, metadata=_METADATA[kind])
    return file.getvalue()
