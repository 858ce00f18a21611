"""The findings, with their case labels as buttons."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from dash import html

from diagnostics.questions.findings import CaseLink, Finding, Part
from layouts.widgets.controls import case_button

RowsOf = Callable[[Iterable[Hashable]], list[int]]


def linked(parts: Iterable[Part], rows_of: RowsOf) -> list[Any]:
    return [
        case_button(part.text, rows_of(part.cases)) if isinstance(part, CaseLink) else part for part in parts
    ]


def sentences(findings: Sequence[Finding], rows_of: RowsOf) -> list[Any]:
    """One after another, for a paragraph."""
    return [html.Span([*linked(finding.parts, rows_of), " "]) for finding in findings]
