"""The start page: a drop zone, the recent analyses and the examples."""

from dash import html
from dash.development.base_component import Component

from diagnostics.data.reading import MAX_UPLOAD_BYTES, ReadOptions
from diagnostics.examples import EXAMPLES, Example
from layouts import reading
from layouts.widgets import controls
from layouts.widgets.controls import aria, data

_LIMIT = f"{MAX_UPLOAD_BYTES // 2**20} MB"
TOO_LARGE = f"The file is larger than the limit of {_LIMIT}. Keep only the columns that you need."


def start_page() -> Component:
    drop_zone = html.Button(
        [
            html.Strong("Drop a table here, or choose a file"),
            html.Span(
                f"CSV, Excel, SPSS, Stata, SAS, R or Parquet, up to {_LIMIT}; or a saved analysis. "
                "Or paste spreadsheet cells."
            ),
        ],
        id="drop-zone",
        **data(browse="true", limit=MAX_UPLOAD_BYTES, refusal=TOO_LARGE),
    )
    return html.Div(
        html.Div(
            [
                html.H1("Which cases drive your regression?"),
                html.P(
                    "Most tools drop every row with a missing value, and check what is left. "
                    "Stalactite keeps those rows, shows how far each case moves your result, "
                    "and refits without it on a click.",
                    className="lead",
                ),
                drop_zone,
                html.Section(  # filled by assets/recent.js
                    [html.H2("Carry on with a recent analysis"), html.Ul(id="recent")], className="recent"
                ),
                html.H2("Or start from an example"),
                html.Div([_card(example) for example in EXAMPLES.values()], className="examples"),
                html.P("Your data goes only to the machine that serves this page.", className="caption"),
            ]
        ),
        className="start",
    )


def _card(example: Example) -> Component:
    body = [html.Strong(example.title), html.Span(example.lesson), html.Small(example.credit)]
    return controls.button(body, "open-example", example.name, style="example", id=f"example-{example.name}")


def open_problem() -> Component:
    """Why a file could not be opened, with the options that may settle it, or the analysis not kept.

    Both are hidden until then.
    """
    settle = html.Details(
        [
            html.Summary("Say how to read it"),
            reading.options_form("retry", ReadOptions(), None, None, "open-file"),
        ]
    )
    close = html.Button("×", className="quiet close", **data(dismiss="true"), **aria(label="Dismiss"))
    problem = html.Div([html.P(id="open-message", role="alert"), settle, close], id="open-problem")
    return html.Div([problem, html.P(id="storage-problem", role="alert")])
