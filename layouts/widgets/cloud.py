"""A thinned figure on the page, where assets/cloud.js fetches all its cases and paints them."""

import zlib

import plotly.graph_objects as go

from diagnostics.figures.cases import every_case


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
    caption = figure.layout.meta["own_caption"]
    figure.layout.meta = figure.layout.meta | {"caption": caption, "cloud": checksum(packed(figure))}
    figure.layout.hovermode = False
    figure.data = [trace for trace in figure.data if trace is not everyone]
