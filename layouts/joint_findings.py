"""The findings of the forward search and of the groups."""

from collections.abc import Sequence

import pandas as pd
from dash import html
from dash.development.base_component import Component

from diagnostics.phrases import named_cases, number
from diagnostics.report.findings import Finding
from layouts import controls
from layouts.findings import RowsOf, linked

_SEARCHES = {"outliers": "hidden outliers", "groups": "groups"}


def sentences(found: Sequence[Finding], not_searched: Sequence[str], rows_of: RowsOf) -> list[Component]:
    lines: list[Component] = [html.P(linked(finding.parts, rows_of)) for finding in found]
    if not_searched:
        names = " or ".join(_SEARCHES[tab] for tab in not_searched)
        why = html.Button("See why", className="link", **controls.data(tab=not_searched[0]))
        lines.append(html.P([f"Not searched for {names}. ", why], className="caption"))
    return lines


def on_request(option: str) -> Component:
    run = controls.button("Search now", "option", option, "link", value="yes")
    return html.P(["A table this large is searched for hidden outliers and groups only on request. ", run])


def standing(outliers: pd.DataFrame, selected: int) -> Component:
    """`outliers` are the rows of the search's table that are among the `selected` cases."""
    first = outliers.iloc[0]
    detail = (
        f"robust residual {number(first.t)}, {first.kind}" if selected == 1 else named_cases(outliers.index)
    )
    return html.P([html.Strong("Forward search: "), f"outlying ({detail})."], className="flag")
