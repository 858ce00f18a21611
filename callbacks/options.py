"""The controls of the options in `diagnostics.questions`, and the action that sets them."""

from collections.abc import Mapping

from dash.development.base_component import Component

from callbacks.actions import action
from callbacks.session import Session
from diagnostics.export.options import with_option
from diagnostics.study.analysis import Analysis
from diagnostics.study.options import Choice, Quantity
from layouts.widgets import controls


def control(
    session: Session, option: Choice | Quantity, choices: Mapping[str, str] | None = None
) -> Component:
    """`choices` are for a menu that depends on the model."""
    name = option.name
    if isinstance(option, Choice):
        offered = choices or option.choices or {}
        field = controls.select(name, offered, option.value(session, offered), "option", name)
    else:
        typed, default = _text(option.typed(session)), _text(option.default)
        field = controls.text_field(name, typed, "option", name, placeholder=default)
    return controls.labelled(option.title, field)


def row(session: Session, *options: Choice | Quantity) -> list[Component]:
    return [control(session, option) for option in options]


def _text(value: float | str | None) -> str:
    return f"{value:.12g}" if isinstance(value, int | float) else value or ""


@action("option")
def set_option(session: Session, name: str, value: object) -> Analysis:
    return with_option(session.analysis, name, value)
