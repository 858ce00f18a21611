"""The card in which a column gets a display name, and its levels are merged."""

from collections.abc import Mapping
from typing import Any

from dash import html
from dash.development.base_component import Component

from diagnostics.core.phrases import shortened
from layouts.widgets import cards, controls

_USE = "A display name, such as “Weight (kg)”, is used in the findings, the figures and the report."
_CODES = "To merge or name this column's values, first change it to categories, above."


def card(
    menu: Component, column: str, named: str, usual: str, levels: Mapping[str, int], codes: bool
) -> Component:
    """`usual` is the column's name, or its label in the file. `codes`: it has a few numbers as its values."""
    field = controls.text_field("display-name", named, "display-name", column, placeholder=usual)
    body: list[Any] = [
        controls.form([menu, controls.labelled("Display name", field), html.P(_USE, className="caption")])
    ]
    if len(levels) > 1:
        offered = {level: f"{shortened(level, 40)} ({count:,})" for level, count in levels.items()}
        *_, second, rarest = sorted(levels, key=levels.__getitem__, reverse=True)
        merging = [
            controls.labelled("Merge the level", controls.select("level", offered, rarest)),
            controls.labelled("with", controls.select("into", offered, second)),
            controls.labelled("and call it", controls.text_field("merged-name", placeholder="as the second")),
            controls.button("Merge", "merge-levels", column, id="merge-levels"),
        ]
        body.append(controls.form(merging))
    elif codes:
        body.append(html.P(_CODES, className="caption"))
    return cards.card("Names and levels", body, style="variables")
