"""The model rail."""

from collections.abc import Mapping, Sequence

from dash import html
from dash.development.base_component import Component

from diagnostics.core.phrases import named_cases
from diagnostics.data.formula.pickers import TRANSFORMS, Pick, Picks
from layouts.widgets import controls


def pickers(
    picks: Picks | None, numeric: Mapping[str, bool], label: str | None, binary: Sequence[str]
) -> Component:
    """`numeric` says whether each column holds numbers, and `binary` lists those of two categories.

    `picks` is None if the formula is unreadable.
    """
    numbers = [name for name, is_number in numeric.items() if is_number]
    if picks is None:
        hint = html.P("Choose a response, or write the formula below.", className="caption")
        return controls.form(
            [html.H3("Response"), _offer("response", "Choose…", [*numbers, *binary]), hint], style="stack"
        )
    responding = {label, *(pick.title for pick in picks.responses)}
    taken = responding | {pick.title for pick in picks.predictors}
    several, others = len(picks.responses) > 1, [name for name in numbers if name not in responding]
    return controls.form(
        [
            html.H3("Responses" if several else "Response"),
            *(
                _response(pick, list(numeric), others if several else [*others, *binary], several)
                for pick in picks.responses
            ),
            _offer("add-response", "Add a response…", others, action="response"),
            html.H3("Predictors"),
            # In a box of their own, so that the menu below stays in place and keeps the focus.
            html.Div(
                [_predictor(p, numeric.get(p.title, True)) for p in picks.predictors], className="stack"
            ),
            _offer("add-predictor", "Add a predictor…", [name for name in numeric if name not in taken]),
        ],
        style="stack",
    )


def _offer(name: str, prompt: str, columns: Sequence[str], action: str | None = None) -> Component | None:
    choices = {"": prompt} | {column: column for column in columns}
    return (
        controls.select(name, choices, "", action or name, label=prompt, style="offer") if columns else None
    )


def _response(pick: Pick, columns: Sequence[str], others: Sequence[str], removable: bool) -> Component:
    """The menu keeps the order of `columns` whichever is chosen."""
    offered = {pick.title, *others}
    choices = {name: name for name in [*columns, pick.title] if name in offered}
    column = controls.select("response", choices, pick.title, "response", pick.text, "Response")
    transforms = {name: title for name, title in TRANSFORMS.items() if name != "C"}
    return html.Div(
        [column, _transform(pick, transforms), _remove(pick) if removable else None], className="pick"
    )


def _predictor(pick: Pick, numeric: bool) -> Component:
    kind: Component = html.Span("interaction" if pick.transform is None else "categories", className="kind")
    if pick.transform or (numeric and pick.transform is not None):
        kind = _transform(pick, TRANSFORMS)
    return html.Div([html.Span(pick.title, className="name"), kind, _remove(pick)], className="pick")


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


def exclusions(groups: Sequence[tuple[list[int], list[str], str]]) -> Component | None:
    """Each group is rows, their labels, and the reason that they share."""
    if not groups:
        return None
    items = [
        html.Li(
            [
                html.Div(
                    [
                        controls.case_button(f"C{named_cases(labels)[1:]}", rows),
                        html.Small(reason or "No reason given"),
                    ]
                ),
                controls.button("Undo", "restore", rows, label=f"Put {named_cases(labels)} back"),
            ]
        )
        for rows, labels, reason in groups
    ]
    return controls.form([html.H3("Excluded"), html.Ul(items, className="exclusions")], style="stack")


def settings(columns: Sequence[str], label: str | None, more: Component) -> Component:
    labels = controls.select(
        "label", {"": "row number or name"} | {name: name for name in columns}, label or "", "label"
    )
    return controls.form([controls.labelled("Case labels", labels), more], style="stack")
