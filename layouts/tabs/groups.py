"""The Groups tab, and the joint measures of the selection."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from dash import html
from dash.development.base_component import Component

from diagnostics.questions.findings import Finding
from diagnostics.questions.groups.view import measure_texts, unit_of
from layouts.findings import RowsOf, linked
from layouts.widgets import cards, controls
from layouts.widgets.cards import Explanation

_SETS = Explanation(
    "Each set is removed, and the model refitted. Cook's distance says how far the estimates move. The share "
    "of the misfit is the part of the squared residuals that leaves with the set. Remoteness nears 100% as "
    "the set lies further from the other cases. Those two are not given for clustered data.",
    "D = Δ′GΔ / (r s²);  R = 1 − RSS₍I₎ / RSS;  1 − Q = 1 − RSS₍I₎ det G₍I₎ / (RSS det G)",
    "Atkinson & Cheng (2000), Computational Statistics & Data Analysis 33, (14) to (16).",
)


def ranked(subsets: pd.DataFrame, figure: go.Figure | None, rows_of: RowsOf) -> Component:
    units, texts = f"{unit_of(subsets)}s", measure_texts(subsets)
    rows = [
        html.Tr(
            [
                html.Th(
                    controls.case_button(", ".join(map(str, getattr(found, units))), rows_of(found.cases)),
                    scope="row",
                ),
                *map(html.Td, row),
            ]
        )
        for found, *row in zip(subsets.itertuples(), *texts.values(), strict=True)
    ]
    table = cards.plain_table(
        [html.Tr([html.Th(units.capitalize()), *map(html.Th, texts)])],
        rows,
        "sets",
    )
    body = [table, html.P(" ".join(subsets.attrs["notes"]), className="caption")]
    plot = cards.figure_card("recurrence-plot", figure) if figure else None
    return html.Div([cards.card("The most influential sets", body, _SETS), plot], className="cards")


def fragility_heading(unit: str, options: Sequence[Component]) -> list[Component]:
    return [
        html.H2(f"Does a conclusion hang on a few {unit}s?"),
        html.P(
            "The smallest set found whose removal changes a term. It is an upper bound, as a smaller set may "
            "exist; and it is a sensitivity check, not advice to remove anyone.",
            className="intro",
        ),
        controls.form(options),
    ]


def fragility_card(
    name: str, found: Finding, figure: go.Figure, notes: Sequence[str], rows_of: RowsOf
) -> Component:
    sentence = html.Div([html.P(linked(found.parts, rows_of)), cards.notes(notes)], className="sentence")
    return cards.figure_card(name, figure, controls=[sentence], height=200)


def joint(table: pd.DataFrame) -> list[Any]:
    found = table.iloc[0]
    figures = [html.Div([html.Small(title), text]) for title, (text,) in measure_texts(table).items()]
    style = "reversal" if found.verdict in ("more", "less") else "caption"
    return [
        html.Div(figures, className="joint", title=_SETS.plain),
        html.P(" ".join(table.attrs["notes"]), className=style),
    ]


def no_joint(reason: str) -> Component:
    return html.P(f"No joint measures. {reason}", className="caption")
