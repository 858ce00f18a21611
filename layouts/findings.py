"""The findings, with their case labels as buttons."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import pandas as pd
from dash import html
from dash.development.base_component import Component

from diagnostics.core.notes import Note
from diagnostics.core.phrases import counted, listing
from diagnostics.questions.findings import CaseLink, Finding, Part, case_links
from diagnostics.study.notices import METHOD, READING
from layouts.widgets.controls import button, case_button, data, form

RowsOf = Callable[[Iterable[Hashable]], list[int]]
_ROOM = 380  # characters: under four lines on a laptop
_ACCEPT = {READING: "Use today's reading", METHOD: "Use today's method"}


def linked(parts: Iterable[Part], rows_of: RowsOf) -> list[Any]:
    return [
        case_button(part.text, rows_of(part.cases)) if isinstance(part, CaseLink) else part for part in parts
    ]


def sentences(findings: Sequence[Finding], rows_of: RowsOf, caveat: str = "") -> list[Component | None]:
    """The headline and what fits a few lines. The rest, which matters less, is folded away."""
    first, *rest = [html.Span([*linked(finding.parts, rows_of), " "]) for finding in findings]
    lengths = accumulate(len(str(finding)) for finding in findings[1:])
    shown = max(1, sum(length <= _ROOM for length in lengths))
    folded = [html.Summary(counted(len(rest[shown:]), "more finding")), html.P(rest[shown:])]
    more = html.Details(folded, className="more") if rest[shown:] else None
    return [html.P(first, className="headline"), html.P([*rest[:shown], caveat]), more]


def differences(notes: Sequence[Note]) -> list[Component]:
    """How a reopened analysis differs from the one that was saved."""
    return [html.P(note, className="difference") for note in notes]


def offers(notes: Sequence[Note]) -> list[Component]:
    return [form([html.P(note), button(_ACCEPT[note.code], "update", note.code)], "update") for note in notes]


def not_searched(topics: Sequence[str], tab: str) -> Component:
    why = html.Button("See why", className="link", **data(tab=tab))
    return html.P([f"Not searched for {listing(topics, conjunction='or')}. ", why], className="caption")


def on_request(sentence: str, option: str) -> Component:
    return html.P([f"{sentence} ", button("Search now", "option", option, "link", value="yes")])


def method(
    line: str, set_aside: Mapping[str, pd.Index], notes: Sequence[str], doubts: int, rows_of: RowsOf
) -> list[Any]:
    """The line that is always present, and behind it each case set aside and each note."""
    items = [
        html.Li([f"Set aside ({why}): ", *linked(case_links(cases), rows_of)])
        for why, cases in set_aside.items()
    ]
    items += [html.Li(note) for note in notes]
    more = html.Span(counted(len(items), "note"), className="count warn" if notes else "count")
    summary = html.Details([html.Summary([line, " ", more]), html.Ul(items)]) if items else html.P(line)
    doubt = html.P(
        [
            f"The reader has {counted(doubts, 'question')} about this file. ",
            html.Button("See the Data tab", className="link", **data(tab="data")),
        ],
        className="doubt",
    )
    return [summary, doubt if doubts else None]
