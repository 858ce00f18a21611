"""A thinned figure on the page, where assets/cloud.js fetches all its cases and paints them."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import plotly.graph_objects as go

from diagnostics.figures.cases import every_case

_keeper: ContextVar[Callable[[bytes], None] | None] = ContextVar("keeper", default=None)


@contextmanager
def kept_by(keeper: Callable[[bytes], None]) -> Iterator[None]:
    """It is given the cases of each figure that is handed over, so that none need be drawn again for them."""
    token = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(token)


def packed(figure: go.Figure) -> bytes:
    """Every case's x, then every y, row and kind; nothing if the figure draws them all itself."""
    if (everyone := every_case(figure)) is None:
        return b""
    columns = everyone.x, everyone.y, everyone.customdata, everyone.marker.color
    kinds = "<f8", "<f8", "<i4", "i1"
    return b"".join(column.astype(kind).tobytes() for column, kind in zip(columns, kinds, strict=True))


def checksum(cases: bytes) -> int:
    return zlib.crc32(cases)


def hand_over(figure: go.Figure) -> None:
    """Plotly keeps the axes, lines and labels. Its thinned points stay, unseen, for their hover texts."""
    if (everyone := every_case(figure)) is None:
        return
    points = [trace for trace in figure.data if trace.meta and "kind" in trace.meta]
    for trace in points:
        trace.mode = "none"
    points[0].uid = "cloud"
    caption, cases = figure.layout.meta["own_caption"], packed(figure)
    if keeper := _keeper.get():
        keeper(cases)
    figure.layout.meta = figure.layout.meta | {"caption": caption, "cloud": checksum(cases)}
    figure.layout.hovermode = False
    figure.data = [trace for trace in figure.data if trace is not everyone]
