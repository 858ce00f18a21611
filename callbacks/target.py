"""What influence is measured on: all coefficients, some terms, a contrast or the residual variance."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from callbacks import deletion
from callbacks.actions import action
from callbacks.options import Choice
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.analysis import Analysis
from diagnostics.errors import DiagnosticsError, OptionError
from diagnostics.figures.influence import index_plot
from diagnostics.fitting import Fit
from diagnostics.influence.contrasts import NO_SMED
from diagnostics.phrases import listing, term_title
from diagnostics.report.contrast_findings import contrast_finding
from layouts import target

ON = Choice("influence-on", "Influence on:")
MEASURE = Choice("target-measure", "Measure")
_TERMS, _CONTRAST = "influence-terms", "influence-contrast"
_WIDE = 660


@dataclass(frozen=True)
class Target:
    title: str
    of: tuple[str, ...] | None  # as `contrast` takes it; None for the residual variance

    @property
    def measures(self) -> dict[str, str]:
        return target.MEASURES if self.of else {"smed": target.MEASURES["smed"]}


def _terms(session: Session) -> list[str]:
    return list(session.fit._design.term_columns)


def _choices(session: Session) -> dict[str, str]:
    terms = {f"term:{term}": term_title(term) for term in _terms(session)}
    others = {"terms": "several terms…", "contrast": "a contrast…", "variance": "the residual variance"}
    return {"all": "all coefficients"} | terms | others


def _ticked(session: Session) -> list[str]:
    ticked = str(session.option(_TERMS) or "").splitlines()
    return [term for term in _terms(session) if json.dumps(term) in ticked]


def chosen(session: Session) -> Target | None:
    """None for all the coefficients, which Cook's distance measures, and while nothing is filled in."""
    if session.option(ON.name) in (None, "all"):  # known without waiting for the fit
        return None
    kind, _, term = ON.value(session, _choices(session)).partition(":")
    if kind == "variance":
        return Target("the residual variance", None)
    if kind == "contrast":
        text = str(session.option(_CONTRAST) or "")
        return Target(text, (text,)) if text else None
    terms = _ticked(session) if kind == "terms" else [term] * (kind == "term")
    return Target(listing(map(term_title, terms), most=4), tuple(terms)) if terms else None


def _contrast(
    fit: Fit, of: tuple[str, ...] | None, cases: list[Hashable] | None, method: str, level: str
) -> pd.DataFrame:
    if of is None and fit._model.dispersion_known:
        raise OptionError(NO_SMED)
    return fit.contrast(of, cases, method=method, level=level)


def measured(session: Session, on: Target, level: str = "case") -> pd.DataFrame:
    return session.result(
        "Measuring the contrast", _contrast, on.of, None, deletion.METHOD.value(session), level
    )


def measure(session: Session, on: Target, table: pd.DataFrame) -> tuple[str, dict[str, str]]:
    """The column to plot, and the titles of those on offer."""
    titles = {name: title for name, title in on.measures.items() if name != "smed" or not on.of}
    if on.of:
        titles |= {name: f"Bias of {term_title(name[6:])}" for name in table if name.startswith("bias: ")}
    return MEASURE.value(session, titles), titles


def render_controls(session: Session) -> Any:
    choices = _choices(session)
    menu, kind = ON.control(session, choices), ON.value(session, choices)
    if kind == "terms":
        return target.term_controls(menu, _terms(session), _ticked(session))
    if kind == "contrast":
        design = session.fit._design
        return target.contrast_controls(menu, str(session.option(_CONTRAST) or ""), design.symbols)
    return target.bare_controls(menu)


def render_plot(session: Session) -> Any:
    try:
        on = chosen(session)
    except DiagnosticsError:
        return None  # there is no fit, and the next panel says why
    if on is None:
        return None
    table, cases = measured(session, on).loc[session.fit.cases], deletion.diagnosis(session).cases
    name, titles = measure(session, on, table)
    figure = index_plot(
        cases.naming(np.abs(table[name].to_numpy()), 3),
        table[name],
        titles[name],
        notes=table.note,
        scale=deletion.SCALE.value(session) if name in ("d", "w", "c") else "linear",
        width=_WIDE,
        title=f"Influence on {on.title}",
    )
    found = contrast_finding(table, on.title, session.fit.dispersion if on.of is None else None)
    menu = MEASURE.control(session, titles) if len(titles) > 1 else None
    wording = session.fit._model.wording
    return target.plot(figure, name, menu, found, table.attrs["notes"], wording, session.rows_of)


def render_selected(session: Session) -> Any:
    """The measures of the selected cases, deleted together."""
    if not session.selection or (on := chosen(session)) is None:
        return None
    labels = session.labels[session.selection]
    if not len(used := labels[labels.isin(session.fit.cases)]):
        return None
    table = session.result("Measuring the set", _contrast, on.of, list(used), "exact", "case")
    return target.selected(on.title, table.iloc[0], on.measures)


PANELS = (Panel("target-controls", render_controls, quiet=True), Panel("target", render_plot))
SELECTED = Panel("selection-target", render_selected, follows_selection=True, quiet=True)


@action("tick-term")
def tick_term(session: Session, term: str, _: object) -> Analysis:
    ticked = set(_ticked(session)) ^ {str(term)}
    return session.analysis.with_option(_TERMS, "\n".join(map(json.dumps, sorted(ticked))))


@action("contrast")
def set_contrast(session: Session, _: object, text: str) -> Analysis:
    return session.analysis.with_option(_CONTRAST, " ".join(str(text).split()))
