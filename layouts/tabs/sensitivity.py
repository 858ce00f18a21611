"""The Local influence tab."""

from collections.abc import Mapping, Sequence

import plotly.graph_objects as go
from dash import html
from dash.development.base_component import Component

from diagnostics.questions.findings import Finding
from layouts.findings import RowsOf, linked
from layouts.widgets import cards
from layouts.widgets.cards import Explanation

_SOURCE = "Liu (2002), Linear Algebra and its Applications 354, on the likelihood of the observed data."
_DIRECTION = Explanation(
    "Of all the small nudges to the data, this one moves the fit fastest. Cases far from 0 take the largest "
    "part in it; those of one sign act together, which deleting them one at a time can miss. When values are "
    "nudged, each case shows its largest cell.",
    "the leading eigenvector of Δ′(−H)⁻¹Δ",
    f"H is the Hessian of the log-likelihood, and Δ the change of its gradient with the nudge. {_SOURCE}",
)
_CURVATURE = Explanation(
    "How fast the fit moves when this case alone is nudged.", "Cᵢ = 2 Δᵢ′(−H)⁻¹Δᵢ", _SOURCE
)
_CELLS = Explanation(
    "Dark cells are the values in which a small error would matter most. × is a missing value.",
    "Cᵢⱼ = 2 Δᵢⱼ′(−H)⁻¹Δᵢⱼ",
    _SOURCE,
)
_DISPLACEMENT = Explanation(
    "The model is really refitted with the data nudged further and further. The height says how much worse "
    "each refit suits the data as they are.",
    "LD = 2 [L(θ̂) − L(θ̂ω)]",
    _SOURCE,
)


def toolbar(options: Sequence[Component]) -> list[Component]:
    intro = (
        "Instead of deleting a case, nudge the data a little: the faster the fit moves (its “curvature”), "
        "the more your result leans on what was nudged."
    )
    return [
        html.P(intro, className="intro"),
        cards.toolbar(options, "narrow"),
    ]


def results(
    found: Finding, notes: Sequence[str], rows_of: RowsOf, figures: Mapping[str, go.Figure]
) -> list[Component]:
    def card(name: str, explanation: Explanation | None = None, title: str | None = None) -> Component:
        return cards.figure_card(name, figures[name], explanation, title=title)

    heat_map = None
    if cells := figures.get("cell-map"):
        height = 96 + 22 * len(cells.layout.yaxis.tickvals)
        heat_map = cards.figure_card("cell-map", cells, _CELLS, height=height, style="wide")
    shown = [
        heat_map,
        card("direction-plot", _DIRECTION),
        card("curvature-plot", _CURVATURE),
        card("displacement-plot", _DISPLACEMENT),
        card("local-deletion-plot", title="Nudging against deleting"),
    ]
    return [cards.verdict(linked(found.parts, rows_of), notes), html.Div(shown, className="cards pairs")]
