"""The Model checks tab."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go
from dash import html
from dash.development.base_component import Component

from diagnostics.questions.checks.plots import CheckPlot
from diagnostics.questions.checks.view import HEAD
from layouts.widgets import cards, controls
from layouts.widgets.cards import Explanation

_RULE = Explanation(
    "A check is flagged if it is significant among all the checks, is confirmed by a test with fewer "
    "assumptions, is large enough to matter, and does not rest on a few cases. About one correct model in 20 "
    "gets a flag, or fewer. A small table can hide a real fault, so look at the plots too. A model that is "
    "changed to suit its checks has p-values that are a little too small: say in the report what you changed."
)
_MOST_LINES = 3  # for one assumption; the table of tests has them all


@dataclass(frozen=True)
class Line:
    sentence: Sequence[Any]
    remedies: Sequence[tuple[str, object]] = ()  # each button's text, and what it sends


@dataclass(frozen=True)
class Assumption:
    title: str
    verdict: str
    lines: Sequence[Line]


def _line(line: Line) -> Component:
    buttons = [controls.button(text, "remedy", sent) for text, sent in line.remedies]
    return html.Div([html.P(list(line.sentence)), html.Div(buttons) if buttons else None], className="check")


def _assumption(each: Assumption) -> Component:
    lines, more = list(map(_line, each.lines[:_MOST_LINES])), len(each.lines) - _MOST_LINES
    if more > 0:
        lines.append(html.P(f"The table of tests has {more:,} more.", className="caption"))
    name = html.Div([html.Strong(each.title), html.Small(each.verdict)])
    return html.Li([name, html.Div(lines)], **controls.data(verdict=each.verdict))


def summary(
    assumptions: Sequence[Assumption], rows: Sequence[tuple[Sequence[str], str]], notes: Sequence[str]
) -> Component:
    """`rows` are the cells of each test, and its note."""
    body = [
        html.Tr([html.Th(cells[0], scope="row"), *map(html.Td, cells[1:]), html.Td(note)])
        for cells, note in rows
    ]
    table = cards.plain_table([html.Tr([*map(html.Th, HEAD), html.Th("Note")])], body, "tests")
    parts = [
        controls.form([html.Ul(list(map(_assumption, assumptions)))], "assumptions"),
        html.Details([html.Summary("Every test, with its statistic and p"), table], className="every-test"),
        *(html.P(note, className="caption") for note in notes),
    ]
    return cards.card("Does the model fit?", parts, _RULE)


def plots(options: Sequence[Component], drawn: Sequence[tuple[str, CheckPlot, go.Figure]]) -> Component:
    shown = [
        cards.figure_card(name, figure, Explanation(plot.reading, plot.formula, plot.source))
        for name, plot, figure in drawn
    ]
    toolbar = cards.toolbar(options, flagged="flagged as influential")
    return html.Div([toolbar, html.Div(shown, className="cards pairs")], className="check-plots")


def more_plots(shown: int, count: int) -> Component | None:
    text = f"The first {shown} of {count} plots are shown. The Report tab has them all."
    return html.P(text, className="caption") if count > shown else None
