"""A plotly figure as plain values, with the cases to ring and to label."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.basedatatypes import BaseTraceType

from diagnostics.core.arrays import Bools, Ints
from diagnostics.figures.cases import every_case, thinning_note
from diagnostics.figures.theme import Spec, plain
from diagnostics.figures.thinning import thinned

_MOST_POINTS = 9000  # about a megabyte of SVG
_MOST_RINGS = 1000
_MANY_LABELS = 30  # more would hide a thinned cloud, and leave no room for the flagged cases
_GRID = (660, 300)  # cells across and up, at the finest
_SCREEN_ONLY = {"hovertext", "hoverinfo", "unselected", "customdata", "cliponaxis"}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    text: str
    flagged: bool


@dataclass(frozen=True)
class Sketch:
    title: str
    caption: str
    traces: list[Spec]
    layout: Spec
    labels: list[Mark]  # most important first
    rings: list[Mark]

    @classmethod
    def of(cls, figure: go.Figure, selected: Mapping[int, str]) -> "Sketch":
        """`selected` gives the label of each selected row."""
        roles: dict[str | None, list[Spec]] = {}
        drawn = []
        for trace in (trace.to_plotly_json() for trace in figure.data):
            meta = trace.pop("meta", {})
            role = trace["role"] = meta.get("role")
            trace["kind"], trace["flagged"] = meta.get("kind"), bool(meta.get("flagged"))
            roles.setdefault(role, []).append(trace)
            if role not in ("labels", "selection") and trace.get("visible", True):
                drawn.append({key: _listed(value) for key, value in trace.items() if key not in _SCREEN_ONLY})
        layout = _listed(figure.layout.to_plotly_json())
        layout.pop("template", None)
        words = layout.pop("meta")
        everyone, notes = every_case(figure), []
        # Print is thinned anew, so the screen's note on thinning is left out.
        caption = (
            f"{words.get('context', '')} {words['caption' if everyone is None else 'own_caption']}".strip()
        )
        if everyone is not None and len(selected) > _MOST_RINGS:
            chosen = np.isin(everyone.customdata, list(selected))
            rows = everyone.customdata[_thinned_in_view(everyone, layout, _MOST_RINGS // 5, chosen)[0]]
            notes.append(f"{len(selected):,} cases are selected; their rings are thinned.")
            selected = dict.fromkeys(rows.tolist(), "")
        rings, labels = _marks(roles, selected)
        if everyone is not None:
            notes.insert(
                0, _thin_for_print(drawn, everyone, layout, [*selected, *roles["labels"][0]["customdata"]])
            )
            if max(len(rings), sum(mark.flagged for mark in labels)) > _MANY_LABELS:
                few = rings if len(rings) <= _MANY_LABELS else []
                leading = {(mark.x, mark.y) for mark in [*few, *_of_trace(roles["labels"][0])]}
                labels = [mark for mark in labels if (mark.x, mark.y) in leading]
                notes.append("Only leading cases are labelled.")
        caption = " ".join(filter(None, [caption, *notes]))
        return cls(printable(words["title"]), printable(caption), drawn, layout, labels, rings)


def _thinned_in_view(everyone: BaseTraceType, layout: Spec, most: int, among: Bools) -> tuple[Ints, Ints]:
    """Places in the trace: of the cases to draw, and of all that lie within the axes."""
    spans = np.array([layout[axis]["range"] for axis in ("xaxis", "yaxis")])
    shares = (np.column_stack([everyone.x, everyone.y]) - spans[:, 0]) / (spans[:, 1] - spans[:, 0])
    in_view = np.flatnonzero(((shares >= 0) & (shares <= 1)).all(axis=1) & among)
    return thinned(shares * _GRID, everyone.marker.color, in_view, most), in_view


def _thin_for_print(traces: list[Spec], everyone: BaseTraceType, layout: Spec, named: list[int]) -> str:
    """Thin the cases anew, for print, keeping the rows `named`. Returns a caption."""
    kinds = everyone.marker.color
    kept, in_view = _thinned_in_view(everyone, layout, _MOST_POINTS, np.ones(len(kinds), dtype=bool))
    kept = np.union1d(kept, in_view[np.isin(everyone.customdata[in_view], named)])
    for trace in traces:
        if trace["kind"] is not None:
            group = kept[kinds[kept] == trace["kind"]]
            trace.update(x=everyone.x[group].tolist(), y=everyone.y[group].tolist(), text=[])
    return thinning_note(len(kept), len(in_view)) if len(kept) < len(in_view) else ""


def _marks(
    roles: Mapping[str | None, list[Spec]], selected: Mapping[int, str]
) -> tuple[list[Mark], list[Mark]]:
    """The points to ring, and those to label: a few selected, the figure's own, the other flagged ones."""
    points = [
        t for role in ("cases", "groups") for t in roles.get(role, []) if "markers" in t.get("mode", "")
    ]
    drawn = [mark for trace in points if "text" in trace for mark in _of_trace(trace)]
    by_place = {(mark.x, mark.y): mark for mark in drawn}
    rings: dict[int, Mark] = {}
    for trace in [*roles.get("all-cases", []), *roles.get("cases", [])]:
        rows = np.asarray(trace["customdata"])
        for i in np.flatnonzero(np.isin(rows, list(selected))):
            x, y, text = float(trace["x"][i]), float(trace["y"][i]), unmarked(plain(selected[rows[i]], 24))
            if "groups" in roles:  # a case's point is its cluster's, under the cluster's name
                rings[rows[i]] = by_place.get((x, y), Mark(x, y, "", False))
            else:
                rings[rows[i]] = Mark(x, y, text, trace["flagged"])
    ringed = list(dict.fromkeys(mark for mark in rings.values() if np.isfinite(mark.y)))
    if "labels" not in roles:  # an axis names the cases
        return ringed, []
    flagged = dict.fromkeys(mark for mark in drawn if mark.flagged)
    leading = [replace(mark, flagged=True) for trace in roles["labels"] for mark in _of_trace(trace)]
    own = [*(replace(mark, flagged=mark in flagged) for mark in leading), *flagged]
    ranked = [*ringed, *own] if len(ringed) <= _MANY_LABELS else [*own, *ringed]
    return ringed, [mark for mark in dict.fromkeys(ranked) if mark.text]


def _of_trace(trace: Spec) -> list[Mark]:
    points = zip(trace["x"], trace["y"], trace["text"], strict=True)
    return [Mark(float(x), float(y), unmarked(text), trace["flagged"]) for x, y, text in points]


def _listed(value: Any) -> Any:
    """Arrays as lists, whose repr is complete."""
    if isinstance(value, dict):
        return {key: _listed(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_listed(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def unmarked(markup: object) -> str:
    """The words of plotly's markup. Users' own brackets were escaped by `theme.plain`, and so survive."""
    return printable(html.unescape(re.sub("<[^>]*>", "", str(markup).replace("<br>", "\n"))))


def printable(text: str) -> str:
    """XML has no way to hold most control characters, so the replacement character stands for them."""
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n").replace("\r", "\n"))
