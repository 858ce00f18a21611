"""Native controls that name an action (see `callbacks.actions`); assets/controls.js does the rest.

A control with no action is a field: a button in the same `form` sends the fields' values.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from layouts.widgets.inert import inert


def data(**values: object) -> dict[str, Any]:
    """``data-*`` attributes, less those that are None."""
    return {f"data-{name}": value for name, value in values.items() if value is not None}


def aria(**values: object) -> dict[str, Any]:
    return {f"aria-{name}": value for name, value in values.items() if value is not None}


def _acting(action: str | None, argument: object) -> dict[str, Any]:
    return data(action=action, argument=None if argument is None else json.dumps(argument))


def button(
    text: Any, action: str, argument: object = None, style: str = "", label: str | None = None, **more: Any
) -> Component:
    attributes = _acting(action, argument) | aria(label=label) | more
    return html.Button(text, className=style, type="button", title=label, **attributes)


def download_button(
    text: str, name: str, argument: object = None, title: str | None = None, style: str = "", **more: Any
) -> Component:
    """Saves the file that the download `name` makes (see `callbacks.actions`). `title` goes in its name."""
    sent = data(download=name, argument=None if argument is None else json.dumps(argument), title=title)
    return html.Button(text, className=style, type="button", **sent, **more)


def select(
    name: str,
    choices: Mapping[str, str],
    value: str,
    action: str | None = None,
    argument: object = None,
    label: str | None = None,
    style: str = "",
) -> Component:
    options = [html.Option(title, value=choice) for choice, title in choices.items()]
    menu = html.Select(
        options,
        name=name,
        className=style,
        **data(value=value),
        **_acting(action, argument),
        **aria(label=label),
    )
    return inert(menu)


def offer(name: str, prompt: str, choices: Mapping[str, str], action: str | None = None) -> Component | None:
    """A menu that adds something, and then goes back to its prompt; None if there is nothing to add."""
    return (
        select(name, {"": prompt, **choices}, "", action or name, label=prompt, style="offer")
        if choices
        else None
    )


def removable(text: str, action: str, argument: object) -> Component:
    remove = button("×", action, argument, "quiet", f"Remove {text}")
    return html.Div([html.Span(text, className="name"), remove], className="pick")


def text_field(
    name: str,
    value: str = "",
    action: str | None = None,
    argument: object = None,
    placeholder: str = "",
    label: str | None = None,
    style: str = "line",
) -> Component:
    """Sent on Enter or on leaving the field."""
    return html.Textarea(
        name=name,
        rows=1,
        className=style,
        placeholder=placeholder,
        spellCheck="false",
        **data(value=value),
        **_acting(action, argument),
        **aria(label=label),
    )


def labelled(title: str, control: Component) -> Component:
    return html.Label([html.Span(title), control], className="field")


def form(children: Sequence[Any], style: str = "row") -> Component:
    """A group of controls, with a place for the error of any of them."""
    return html.Div([html.Div(list(children), className=style), error_place()], className="form")


def error_place() -> Component:
    return html.P(className="error", role="alert")


def tab_link(text: str, tab: str, style: str = "link") -> Component:
    return html.Button(text, className=style, type="button", **data(tab=tab))


def case_button(text: Any, rows: Sequence[int], style: str = "case") -> Component:
    """Selects these rows."""
    return html.Button(text, className=style, type="button", **data(rows=json.dumps(list(rows))))
