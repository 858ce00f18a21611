"""The pickers of the response and the predictors, and the formula."""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from diagnostics.core.phrases import shortened
from diagnostics.data.formula.pickers import TRANSFORMS, Pick, Picks
from layouts.widgets import controls


def no_formula(columns: Sequence[str]) -> Component:
    hint = html.P("Choose a response, or write the formula below.", className="caption")
    menu = controls.offer("response", "Choose…", {name: name for name in columns})
    return controls.form([html.H3("Response"), menu, hint], style="stack")


def responses(
    picks: Picks,
    columns: Sequence[str],
    numbers: Sequence[str],
    binary: Sequence[str],
    linear: bool,
    event: Any,
) -> list[Any]:
    """`numbers` and `binary` could be the response. Only a `linear` model takes several."""
    several = len(picks.responses) > 1
    more = {name: name for name in numbers if linear and not picks.random}
    offered = numbers if several else [*numbers, *binary]
    return [
        html.H3("Responses" if several else "Response"),
        *(_response(pick, columns, offered, several, event) for pick in picks.responses),
        controls.offer("add-response", "Add a response…", more, action="response"),
    ]


def _response(
    pick: Pick, columns: Sequence[str], others: Sequence[str], removable: bool, event: Any
) -> Component:
    """The menu keeps the order of `columns` whichever is chosen. An event takes the place of a transform."""
    offered = {pick.title, *others}
    choices = {name: name for name in [*columns, pick.title] if name in offered}
    column = controls.select("response", choices, pick.title, "response", pick.text, "Response")
    transforms = {name: title for name, title in TRANSFORMS.items() if name != "C" or name == pick.transform}
    beside = event if event is not None and not pick.transform else _transform(pick, transforms)
    row = html.Div([column, beside, _remove(pick) if removable else None], className="pick")
    return html.Div([row, event if pick.transform else None], className="stack")


def predictors(
    levels: Mapping[Pick, Sequence[str]],
    numbers: Sequence[str],
    unused: Sequence[str],
    interactions: Mapping[str, str],
) -> list[Any]:
    """`levels` has each predictor, with its levels if it enters as categories."""
    offers = [
        controls.offer("add-predictor", "Add a predictor…", {name: name for name in unused}),
        controls.offer("add-interaction", "Add an interaction…", interactions),
    ]
    return [
        html.H3("Predictors"),
        # In a box of their own, so that the menus below stay in place and keep the focus.
        html.Div(
            [_predictor(pick, own, pick.title in numbers) for pick, own in levels.items()], className="picks"
        ),
        html.Div(offers, className="offers"),
    ]


def _predictor(pick: Pick, levels: Sequence[str], numeric: bool) -> Component:
    menus: list[Component] = []
    if pick.factors:
        menus.append(html.Span("interaction", className="kind"))
    elif numeric or not levels:
        menus.append(_transform(pick, TRANSFORMS))
    if levels:
        choices = {level: f"vs {shortened(level, 40)}" for level in levels}
        label, reference = f"Reference level of {pick.title}", pick.reference or levels[0]
        menus.append(controls.select("reference", choices, reference, "reference", pick.text, label))
    name = html.Span(pick.title, className="name")
    return html.Div([name, html.Div(menus, className="menus"), _remove(pick)], className="pick")


def _transform(pick: Pick, offered: Mapping[str, str]) -> Component:
    label = f"Transform of {pick.title}"
    return controls.select("transform", offered, pick.transform or "", "transform", pick.text, label)


def _remove(pick: Pick) -> Component:
    return controls.button("×", "remove-term", pick.text, "quiet", f"Remove {pick.title}")


def formula_field(formula: str) -> Component:
    field = controls.text_field(
        "formula", formula, "formula", placeholder="y ~ x1 + log(x2)", style="formula"
    )
    return controls.form([controls.labelled("Formula", field)], style="stack")


def problem(message: str) -> Component:
    return html.P(message, className="error", role="alert")
