"""The controls under "More" in the model rail: family, weights and clusters."""

from collections.abc import Mapping, Sequence

from dash import html
from dash.development.base_component import Component

from diagnostics.data.formula.syntax import quote
from diagnostics.models.families import LINKS
from diagnostics.models.specification import CORRELATIONS, STANDARD_ERRORS, Specification
from layouts.widgets import controls

_FAMILIES = {"gaussian": "normal", "binomial": "binomial", "poisson": "Poisson", "gamma": "gamma"}


def more(chosen: Specification, columns: Sequence[str], numbers: Sequence[str], holes: bool) -> Component:
    """`numbers` are the numeric columns; `holes` says whether a predictor has missing values."""

    def menu(name: str, title: str, choices: Mapping[str, str], default: str = "") -> Component:
        value = getattr(chosen, name) or default
        offered = {**choices, value: choices.get(value, value)}
        return controls.labelled(title, controls.select(name, offered, value, "specify", name))

    def column(name: str, title: str, offered: Sequence[str], none: str = "none") -> Component:
        return menu(name, title, {"": none} | {each: each for each in offered})

    def whole(name: str, title: str) -> Component:
        return controls.labelled(
            title, controls.text_field(name, str(getattr(chosen, name)), "specify", name)
        )

    links = LINKS.get(chosen.family, ("identity",))
    fields = [
        _pair(menu("family", "Family", _FAMILIES), menu("link", "Link", {k: k for k in links}, links[0]))
    ]
    if chosen.family == "binomial":
        fields.append(column("trials", "Trials", numbers, "one for each case"))
    offsets = [*(f"log({quote(name)})" for name in numbers), *numbers]
    fields += [
        _pair(column("weights", "Weights", numbers), column("offset", "Offset", offsets)),
        column("cluster", "Clusters (GEE)", columns),
    ]
    if chosen.cluster:
        fields.append(menu("correlation", "Working correlation", CORRELATIONS))
    if chosen.cluster and chosen.correlation == "ar1":
        fields.append(column("time", "Time", columns, "order of the rows"))
    other = bool(chosen.arguments.keys() - {"label", "se", "engine", "max_iter", "seed", "imputations"})
    if not other:
        errors = controls.select("standard-errors", STANDARD_ERRORS, chosen.se, "specify", "se")
        fields.append(controls.labelled("Standard errors", errors))
    elif holes:
        fields.append(_pair(whole("imputations", "Imputations"), whole("seed", "Seed")))
    # Once a model is chosen here its controls stay in sight.
    return html.Details(
        [html.Summary("More"), html.Div(fields, className="stack")], open=other or None, id="more"
    )


def _pair(first: Component, second: Component) -> Component:
    return html.Div([first, second], className="pair")
