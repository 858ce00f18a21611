"""The choice of what influence is measured on, and its plot."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from dash import html
from dash.development.base_component import Component

from diagnostics.core.phrases import listing, number
from diagnostics.models.base import Description
from diagnostics.questions.findings import Finding
from layouts.findings import RowsOf, linked
from layouts.widgets import cards, controls
from layouts.widgets.explanations import contrast_explanation

_MEASURES = (
    "Cook's distance is for this question alone. The other two distances measure the same change against "
    "the variance without the cases. The added variance is how far they raise the residual variance."
)


def term_controls(terms: Mapping[str, str], ticked: Sequence[str]) -> Component:
    buttons = [
        controls.button(title, "tick-term", term, **controls.aria(pressed=str(term in ticked).lower()))
        for term, title in terms.items()
    ]
    hint = None if ticked else html.P("Choose the terms to measure together.", className="caption")
    return controls.form([*buttons, hint])


def contrast_controls(text: str, names: Sequence[str]) -> Component:
    example = " - ".join(names[-2:])
    field = controls.text_field("contrast", text, "contrast", placeholder=example, label="Contrast")
    hint = f"Combine {listing(names, most=12)} with + − * / and press Enter. Commas separate several."
    return controls.form([field, html.P(hint, className="caption")])


def plot(
    figure: go.Figure,
    measure: str,
    menu: Component | None,
    found: Finding,
    notes: Sequence[str],
    description: Description,
    rows_of: RowsOf,
) -> Component:
    sentence = html.P([*linked(found.parts, rows_of), " ", html.Span(" ".join(notes), className="caption")])
    explanation = contrast_explanation(measure.partition(":")[0], description)
    return cards.figure_card("target-plot", figure, explanation, [sentence, menu], height=210)


def selected(title: str, found: pd.Series, measures: Mapping[str, str]) -> list[Any]:
    figures = [
        html.Div([html.Small(name), number(found[column])])
        for column, name in measures.items()
        if not pd.isna(found[column])
    ]
    return [
        html.H3(f"Influence on {title}"),
        html.Div(figures, className="joint", title=_MEASURES) if figures else None,
        html.P(found.note, className="caption") if found.note else None,
    ]
