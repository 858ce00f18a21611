"""How a result shows itself in a terminal and in a notebook: some lines, a table, and its notes."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    import plotly.graph_objects as go

_FLOAT_FORMAT = "{:.4g}".format


@dataclass(frozen=True)
class Display:
    lines: Sequence[str]
    table: pd.DataFrame
    notes: Sequence[str]
    formula: str = ""  # shown first, as code
    max_rows: int | None = None


class Displayed(ABC):
    """A result that shows its `_display`. A dataclass needs ``repr=False``, or it writes its own."""

    @abstractmethod
    def _display(self) -> Display: ...

    def __repr__(self) -> str:
        shown = self._display()
        lines = [shown.formula, *shown.lines] if shown.formula else shown.lines
        table = shown.table.to_string(float_format=_FLOAT_FORMAT, max_rows=shown.max_rows)
        return text_with_notes("\n".join([*lines, "", table]), shown.notes)

    def _repr_html_(self) -> str:
        shown = self._display()
        formula = f"<p><code>{html.escape(shown.formula)}</code></p>" if shown.formula else ""
        table = shown.table.to_html(float_format=_FLOAT_FORMAT, max_rows=shown.max_rows)
        return formula + paragraphs(shown.lines) + table + paragraphs(shown.notes)


@singledispatch
def figures_of(result: object) -> "Mapping[str, go.Figure]":
    """Figures are built on the results, so `diagnostics.api.figures` registers them from above."""
    raise NotImplementedError(type(result).__name__)


class Drawn:
    """A result that has figures."""

    @property
    def figures(self) -> "Mapping[str, go.Figure]":
        """The dashboard's plotly figures of this result, by name. Each is computed when it is looked up.

        >>> fit = dx.fit(dx.example("duncan"), "prestige ~ income + education", label="occupation")
        >>> type(fit.figures["cook-plot"]).__name__
        'Figure'
        """
        return figures_of(self)


def text_with_notes(text: str, notes: Iterable[str]) -> str:
    return "\n".join([text, "", *notes]).rstrip()


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines)
