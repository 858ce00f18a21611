"""The words inside a plot: the names of its rules and regions, and the labels of its cases."""

import numpy as np
from matplotlib.axes import Axes

from diagnostics.core.arrays import Floats
from diagnostics.export.fonts import text_width
from diagnostics.export.placement import Placer
from diagnostics.export.sketch import Mark, Sketch, unmarked
from diagnostics.export.traces import Brush
from diagnostics.figures import theme
from diagnostics.figures.theme import Spec

MOST_LABELS = 100
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}
_SIDES = {"left": 1, "bottom": 1, "right": -1, "top": -1}  # from an anchor to the text's centre


def letter(axes: Axes, sketch: Sketch, brush: Brush) -> int:
    """Write on axes whose layout is final, at 72 dots an inch. Returns how many labels found no room."""
    frame, size = axes.bbox.get_points(), brush.style.size.text - 1

    def on_paper(marks: list[Mark]) -> Floats:
        return axes.transData.transform(np.array([(mark.x, mark.y) for mark in marks]).reshape(-1, 2))

    marked = [trace for trace in sketch.traces if "markers" in trace.get("mode", "")]
    points = np.vstack([np.empty((0, 2)), *(np.column_stack([t["x"], t["y"]]) for t in marked)]).astype(float)
    named = on_paper(sketch.labels)
    placer = Placer(frame, axes.transData.transform(points), named[:MOST_LABELS], brush.points(6))
    for note in sketch.layout.get("annotations", []):
        _annotate(axes, note, placer, brush)

    in_view = ((named >= frame[0]) & (named <= frame[1])).all(axis=1)
    wanted = [(mark, at) for mark, at, shown in zip(sketch.labels, named, in_view, strict=True) if shown]
    ringed, placed, back = set(sketch.rings), 0, axes.transData.inverted().transform
    texts = [" ".join(mark.text.split()) for mark, _ in wanted[:MOST_LABELS]]
    boxes = [
        (
            at,
            np.array([text_width(text, size) / 2 + 1, 0.56 * size]),
            brush.points(10.5 if mark in ringed else 6.5),
        )
        for text, (mark, at) in zip(texts, wanted, strict=False)
    ]
    for place, text, (mark, _) in zip(placer.place_all(boxes), texts, wanted, strict=False):
        if place is None:
            continue
        colour = brush.colour(theme.FLAGGED if mark.flagged else theme.INK)
        x, y = back(place.centre)
        axes.text(x, y, text, ha="center", va="center_baseline", size=size, color=colour, bbox=_BACKING)
        if place.leader is not None:
            axes.plot(*back(np.array(place.leader)).T, color=colour, linewidth=brush.points(0.6))
        placed += 1
    return len(wanted) - placed


def _annotate(axes: Axes, note: Spec, placer: Placer, brush: Brush) -> None:
    """A name slides along its rule, or into its region, to where it covers the fewest points."""
    text, size, frame = unmarked(note["text"]), brush.style.size.text - 1, axes.bbox.get_points()
    upright = bool(note.get("textangle"))
    half = np.array([text_width(text, size) / 2 + 2, 0.5 * size + 1.5])[:: -1 if upright else 1]
    anchor = axes.transData.transform((note["x"], note["y"]))
    sliding = [note.get(f"{along}ref") == "paper" for along in "xy"]
    if not (sliding | ((anchor >= frame[0] - 1) & (anchor <= frame[1] + 1))).all():
        return  # zoomed out of view
    sides = np.array([_SIDES.get(note.get(f"{along}anchor", ""), 0) for along in "xy"])
    centres = np.tile(anchor + sides * half, (7, 1))
    for j in np.flatnonzero(sliding):
        centres[:, j] = (
            frame[0, j]
            + half[j]
            + np.array([0, 6, 1, 5, 2, 4, 3]) / 6 * (np.ptp(frame[:, j]) - 2 * half[j] - 0.1)
        )
    if not any(sliding) and sides[0] < 0:
        centres[:, 0] -= np.linspace(0, 2 * half[0], 7)
    costs = placer.covered(centres, half) + 100 * ~placer.free(centres, half - 1)
    if not any(sliding) and costs.min():
        return  # a region's name is worth less than the points in it
    centre = centres[np.argmin(costs)]
    placer.reserve(centre, half)
    x, y = axes.transData.inverted().transform(centre)
    axes.text(
        x,
        y,
        text,
        ha="center",
        va="center",
        rotation=90 * upright,
        size=size,
        style="italic" if "<i>" in note["text"] else "normal",
        color=brush.colour(theme.MUTED),
        bbox=_BACKING,
    )
