"""The Report tab, and the bar that shows while a file is made."""

import base64
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from layouts.widgets import cards, controls
from layouts.widgets.controls import aria, data, download_button


def files(tables: Mapping[str, str]) -> Component:
    report = [
        html.P(
            "The findings, missing data, coefficients, exclusions and the figures ticked below, with a "
            "methods paragraph and a script that reproduces the numbers.",
            className="caption",
        ),
        html.Div(
            [
                download_button("Word", "report", "docx", "report", "primary", id="report-docx"),
                download_button("HTML", "report", "html", "report", id="report-html"),
            ],
            className="row",
        ),
    ]
    rows = [
        html.Li(
            [
                html.Span(title),
                *(
                    download_button(
                        text, "table", {"name": name, "kind": kind}, name, "quiet", id=f"{name}-{kind}"
                    )
                    for kind, text in (("csv", "CSV"), ("xlsx", "Excel"))
                ),
            ]
        )
        for name, title in tables.items()
    ]
    shown = [cards.card("Report", report), cards.card("Tables", html.Ul(rows)), saving()]
    return html.Div(shown, className="files")


def saving() -> Component:
    save = [
        html.P(
            "One file with your data and every choice. Drop it on this page to carry on, here or on another "
            "machine.",
            className="caption",
        ),
        html.Div(
            download_button("Save the analysis", "analysis", title="", id="save-analysis"), className="row"
        ),
    ]
    return cards.card("Analysis", save)


def figures(
    tabs: Mapping[str, Mapping[str, str]],
    ticked: Collection[str],
    settings: Sequence[Component],
    kind: Component,
) -> Component:
    """`tabs` holds the titles of each tab's figures, by name."""
    names = [name for titles in tabs.values() for name in titles]
    groups = [
        html.Div([html.H4(tab), *(_tick(name, title, name in ticked) for name, title in titles.items())])
        for tab, titles in tabs.items()
    ]
    count = sum(name in ticked for name in names)
    archive = download_button(f"Zip of {count}, with captions", "figures", title="figures", id="figure-zip")
    shortcuts = [
        controls.button(text, "choose-figures", chosen, "quiet")
        for text, chosen in (("All", names), ("None", []))
    ]
    body = [
        html.Div(groups, className="ticks"),
        controls.form([*settings, kind, archive]),
        html.P(
            "Each figure is as its tab shows it, with the flagged and the selected cases labelled. "
            "These settings also apply to the SVG, PDF and PNG buttons on every tab.",
            className="caption",
        ),
    ]
    return cards.card("Figures", body, tools=shortcuts)


def _tick(name: str, title: str, ticked: bool) -> Component:
    state = aria(checked=str(ticked).lower())
    return controls.button(title, "toggle-figure", name, "tick", id=f"tick-{name}", role="checkbox", **state)


def preview(svg: bytes, name: str, title: str, menu: Component) -> Component:
    image = html.Img(src=f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", alt=title)
    buttons: list[Any] = [
        download_button(kind.upper(), "figure", {"name": name, "kind": kind}, title, "quiet")
        for kind in ("svg", "pdf", "png")
    ]
    return cards.card("As it will be exported", image, tools=[menu, *buttons], style="preview")


def progress_bar() -> Component:
    """Hidden until assets/export.js fills it in."""
    cancel = html.Button("Cancel", **data(stop="true"))
    return html.Div([html.Span(), html.Progress(), cancel], id="making", role="status")
