"""The fit's estimates, and the line on its method."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from dash import html
from dash.development.base_component import Component

from diagnostics.core.phrases import counted, p_value
from diagnostics.questions.findings import case_links
from diagnostics.results.presentation import Presentation
from layouts.findings import RowsOf, linked
from layouts.widgets import cards
from layouts.widgets.cards import Explanation

_HINT = "Click a case in any plot or table to see the fit without it. Drag a box, or hold Shift, for several."


def estimates(
    summary: pd.DataFrame,
    components: pd.DataFrame,
    shown: Presentation,
    of_interest: Sequence[str],
    notes: Sequence[str],
    explanation: Explanation,
    excluded: int,
) -> list[Any]:
    rows = [
        html.Tr(
            [html.Th(shown.title(term), scope="row"), *_cells(shown, row)],
            className="interest" if term in of_interest else "",
        )
        for term, row in shown.listed(summary).iterrows()
    ]
    head = html.Tr([html.Th("Term"), html.Th([shown.heading, html.Small("95% interval")]), html.Th("p")])
    body = [
        cards.plain_table([head], rows),
        *variance_components(shown.components(components), ["Estimate"]),
        html.P(" ".join(map(shown.titles.in_text, notes)), className="caption"),
    ]
    title = f"Result, without {counted(excluded, 'excluded case')}" if excluded else "Result"
    return [cards.card(title, body, explanation, style="coefficients"), html.P(_HINT, className="hint")]


def variance_components(rows: Sequence[Sequence[str]], names: Sequence[str]) -> list[Component]:
    head = html.Tr([html.Th("Variation"), *map(html.Th, names)])
    body = [html.Tr([html.Th(title, scope="row"), *map(html.Td, texts)]) for title, *texts in rows]
    return [cards.plain_table([head], body, "components")] if rows else []


def _cells(shown: Presentation, row: pd.Series) -> list[Component]:
    if pd.isna(row.coef):
        return [html.Td("not estimable: see the notes", colSpan=2, className="absent")]
    return [html.Td([shown.estimate(row), html.Small(shown.interval(row))]), html.Td(p_value(row.p))]


def method(line: str, set_aside: Mapping[str, pd.Index], notes: Sequence[str], rows_of: RowsOf) -> Component:
    """The line that is always present, and behind it each case set aside and each note."""
    items = [
        html.Li([f"Set aside ({why}): ", *linked(case_links(cases), rows_of)])
        for why, cases in set_aside.items()
    ]
    items += [html.Li(note) for note in notes]
    more = html.Span(counted(len(items), "note"), className="count warn" if notes else "count")
    return html.Details([html.Summary([line, " ", more]), html.Ul(items)]) if items else html.P(line)
