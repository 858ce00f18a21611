"""The controls under "More" in the model rail: family, weights and clusters."""

from collections.abc import Mapping, Sequence

from dash import html
from dash.development.base_component import Component

from diagnostics.data.syntax import quote
from diagnostics.models.correlation import CORRELATIONS
from diagnostics.models.families import LINKS
from diagnostics.variant import Variant
from diagnostics.views.influence import STANDARD_ERRORS
from layouts import controls

_FAMILIES = {"gaussian": "normal", "binomial": "binomial", "poisson": "Poisson", "gamma": "gamma"}


def more(variant: Variant, se: str, columns: Sequence[str], numbers: Sequence[str], holes: bool) -> Component:
    """`numbers` are the numeric columns; `holes` says whether a predictor has missing values."""

    def menu(name: str, title: str, choices: Mapping[str, str], default: str = "") -> Component:
        value = getattr(variant, name) or default
        offered = {**choices, value: choices.get(value, value)}
        return controls.labelled(title, controls.select(name, offered, value, "variant", name))

    def column(name: str, title: str, offered: Sequence[str], none: str = "none") -> Component:
        return menu(name, title, {"": none} | {each: each for each in offered})

    def whole(name: str, title: str) -> Component:
        return controls.labelled(
            title, controls.text_field(name, str(getattr(variant, name)), "variant", name)
        )

    links = LINKS.get(variant.family, ("identity",))
    fields = [
        _pair(menu("family", "Family", _FAMILIES), menu("link", "Link", {k: k for k in links}, links[0]))
    ]
    if variant.family == "binomial":
        fields.append(column("trials", "Trials", numbers, "one for each case"))
    offsets = [*(f"log({quote(name)})" for name in numbers), *numbers]
    fields += [
        _pair(column("weights", "Weights", numbers), column("offset", "Offset", offsets)),
        column("cluster", "Clusters (GEE)", columns),
    ]
    if variant.cluster:
        fields.append(menu("correlation", "Working correlation", CORRELATIONS))
    if variant.cluster and variant.correlation == "ar1":
        fields.append(column("time", "Time", columns, "order of the rows"))
    other = bool(variant.arguments.keys() - {"seed", "imputations"})
    if not other:
        errors = controls.select("standard-errors", STANDARD_ERRORS, se, "standard-errors")
        fields.append(controls.labelled("Standard errors", errors))
    elif holes:
        fields.append(_pair(whole("imputations", "Imputations"), whole("seed", "Seed")))
    # Once a model is chosen here its controls stay in sight.
    return html.Details(
        [html.Summary("More"), html.Div(fields, className="stack")], open=other or None, id="more"
    )


def _pair(first: Component, second: Component) -> Component:
    return html.Div([first, second], className="pair")
