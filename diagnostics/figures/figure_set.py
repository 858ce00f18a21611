"""Named figures that are listed at once, and computed only when one is asked for."""

import html
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import plotly.graph_objects as go

from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import listing, suggestion
from diagnostics.figures.theme import explained


@dataclass(frozen=True)
class Plot:
    title: str
    build: Callable[[], go.Figure]


class UnknownFigure(OptionError, KeyError):
    __str__ = OptionError.__str__  # KeyError's would put the sentence in quotes


class FigureSet(Mapping[str, go.Figure]):
    """Plotly figures by name. A name is also the figure's id on the page."""

    def __init__(self, plots: Mapping[str, Plot]) -> None:
        self._plots = dict(plots)

    def __getitem__(self, name: str) -> go.Figure:
        self._require(name)
        return self._plots[name].build()

    def _require(self, name: str) -> None:
        if name not in self._plots:
            raise UnknownFigure(
                f"There is no figure '{name}'.{suggestion(str(name), self._plots)} "
                f"There are: {listing(self._plots, most=60) or 'none'}."
            )

    def __contains__(self, name: object) -> bool:
        return name in self._plots

    def __iter__(self) -> Iterator[str]:
        return iter(self._plots)

    def __len__(self) -> int:
        return len(self._plots)

    @property
    def titles(self) -> dict[str, str]:
        """Each figure's title, by name. No figure is computed.

        >>> fit = dx.fit(dx.example("duncan"), "prestige ~ income + education", label="occupation")
        >>> fit.figures.titles["cook-plot"]
        "Cook's distance by case"
        """
        return {name: plot.title for name, plot in self._plots.items()}

    def _explained(self, context: Callable[[], str]) -> "FigureSet":
        def build(plot: Plot) -> go.Figure:
            return explained(plot.build(), context())

        return FigureSet({name: Plot(p.title, partial(build, p)) for name, p in self._plots.items()})

    def _family(self, prefix: str) -> list[go.Figure]:
        """The figures numbered from 0 after `prefix`."""
        return [self[name] for name in self if name.rpartition("-")[0] == prefix]

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(f"{name:{width}}  {title}" for name, title in self.titles.items()) or "No figures."

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
