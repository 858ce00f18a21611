"""The Influence tab."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from dash import html
from dash.development.base_component import Component

from diagnostics.core.phrases import counted, number, p_value, term_title
from diagnostics.results.comparison import Comparison
from layouts.widgets import cards
from layouts.widgets.cards import Explanation

CASE_GRID = "case-grid"


def distances(
    cook: go.Figure,
    other: go.Figure,
    measure: str,
    menu: Component,
    residuals: go.Figure,
    explained: Mapping[str, Explanation],
) -> Component:
    return html.Div(
        [
            cards.figure_card("cook-plot", cook, explained["cook"], style="wide"),
            cards.figure_card("leverage-plot", residuals, explained["leverage"], height=272),
            cards.figure_card("measure-plot", other, explained[measure], [menu]),
        ],
        className="cards",
    )


def pair(figure: go.Figure, menus: Sequence[Component]) -> Component:
    return cards.figure_card("pair-plot", figure, controls=menus, title="Any pair")


def coefficients(
    summary: pd.DataFrame,
    n: int,
    complete: tuple[Comparison, int] | str | None,
    remarks: Sequence[str],
    explanation: Explanation,
) -> Component:
    """`complete` is the complete-case fit and its size, why there is none, or None if it is this fit."""
    titles, groups = (
        ["Estimate", "SE", "95% interval", "p"],
        [html.Th(f"All {counted(n, 'case')}", colSpan=4)],
    )
    notes = list(remarks)
    if isinstance(complete, tuple):
        titles += ["Estimate", "SE", "p"]
        groups.append(html.Th(f"{counted(complete[1], 'complete case')} only", colSpan=3))
        notes += complete[0].notes
    elif complete:
        notes.append(f"There is nothing to compare with: {complete}")
    rows = []
    for term, fitted in summary.iterrows():
        if pd.isna(fitted.coef):
            cells = [html.Td("aliased: see the notes above", colSpan=len(titles), className="absent")]
        else:
            interval = f"{number(fitted.lower)} to {number(fitted.upper)}"
            texts = [number(fitted.coef, 4), number(fitted.se), interval, p_value(fitted.p)]
            if isinstance(complete, tuple):
                other = complete[0].after.loc[term]
                texts += [number(other.coef, 4), number(other.se), p_value(other.p)]
            cells = [html.Td(text, className="apart" if j == 4 else "") for j, text in enumerate(texts)]
        rows.append(html.Tr([html.Th(term_title(term), scope="row"), *cells]))
    head = [
        html.Tr([html.Th(), *groups], className="groups"),
        html.Tr([html.Th("Term"), *map(html.Th, titles)]),
    ]
    body = [cards.plain_table(head, rows), html.P(" ".join(notes), className="caption") if notes else None]
    return cards.card("Coefficients", body, explanation, style="coefficients")


def case_table(
    measures: Mapping[str, str], terms: Sequence[str], labels: pd.Index, version: str
) -> Component:
    def numeric(field: str, title: str, width: int) -> dict[str, Any]:
        order = {"sortingOrder": ["desc", "asc"], "headerTooltip": title, "tooltipField": "note"}
        return {
            "field": field,
            "headerName": title,
            "type": "rightAligned",
            "width": width,
            "wrapHeaderText": True,
            **order,
        }

    marks = {
        "flagged": "params.data && params.data.flagged",
        "incomplete": "params.data && params.data.incomplete",
        "weightless": "params.data && params.data.weightless",
    }
    label = {"field": "label", "headerName": "Case", "pinned": "left", "cellClass": "case-cell"}
    columns = [
        label | {"width": cards.label_width(labels), "cellClassRules": marks, "tooltipField": "label"},
        *(
            numeric(name, title, 44 + 7 * max(6, *map(len, title.split())))
            for name, title in measures.items()
        ),
        *(
            numeric(f"d{j}", f"DFBETAS, {term}", min(44 + 7 * max(8, len(term)), 200))
            for j, term in enumerate(terms)
        ),
        {"field": "method", "headerName": "Method", "width": 100},
        {"field": "note", "headerName": "Note", "width": 420, "tooltipField": "note"},
    ]
    columns[1]["initialSort"] = "desc"
    return cards.card("Cases", cards.grid(CASE_GRID, columns, version, rows=10, header_lines=2))
