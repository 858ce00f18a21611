"""The Report tab, and the files that the page offers."""

import math
from typing import Any

from callbacks.actions import action, download
from callbacks.options import control, row
from callbacks.panels import Panel
from callbacks.services.jobs import Cancelled
from callbacks.services.workspace import browser, workspace
from callbacks.session import Session
from diagnostics.core.errors import DiagnosticsError, OptionError
from diagnostics.core.phrases import require_choice
from diagnostics.export import pictures, saved, style
from diagnostics.export.tables import WRITERS
from diagnostics.questions import catalogue, tables
from diagnostics.report import files
from diagnostics.study.analysis import Analysis
from layouts.tabs import report


def render_files(session: Session) -> Any:
    session.table  # noqa: B018  (with no table there is nothing to save)
    try:
        return report.files(tables.titles(session))
    except DiagnosticsError:  # the preview says why there is no fit
        return report.saving()


def render_choice(session: Session) -> Any:
    tabs = {tab: found.titles for tab, found in catalogue.by_tab(session, session.selection).items() if found}
    settings = row(session, style.SIZE, style.COLOUR, style.CAPTION)
    return report.figures(tabs, catalogue.wanted(session), settings, control(session, style.FORMAT))


def render_preview(session: Session) -> Any:
    offered = catalogue.figures(session, session.selection).titles
    titles = {"cook-plot": offered["cook-plot"]} | offered
    name = catalogue.PREVIEW.value(session, titles)
    figure = catalogue.figure(session, name, session.selection)
    drawn = pictures.figure_file(session, figure, "svg", session.selection)
    return report.preview(drawn, name, titles[name], control(session, catalogue.PREVIEW, titles))


PANELS = (
    Panel("report-files", render_files),
    Panel("report-figures", render_choice, quiet=True),
    Panel("report-preview", render_preview),
)


@action("toggle-figure")
def toggle_figure(session: Session, name: str, _: object) -> Analysis:
    return catalogue.choosing(session.analysis, sorted(set(catalogue.wanted(session)) ^ {str(name)}))


@action("choose-figures")
def choose_figures(session: Session, names: list[str], _: object) -> Analysis:
    return catalogue.choosing(session.analysis, map(str, names))


@download("report")
def report_file(session: Session, kind: str) -> tuple[bytes, str]:
    require_choice("The kind of report", kind, files.REPORTS)
    return files.report_file(session, kind, session.selection), kind


@download("table")
def table_file(session: Session, asked: dict[str, str]) -> tuple[bytes, str]:
    require_choice("The kind of table", asked["kind"], WRITERS)
    return files.table_file(session, asked["name"], asked["kind"]), asked["kind"]


@download("figures")
def figure_zip(session: Session, _: object) -> tuple[bytes, str]:
    return pictures.figure_zip(session, session.selection), "zip"


@download("figure")
def figure_file(session: Session, asked: dict[str, Any]) -> tuple[bytes, str]:
    """`asked` may hold the ranges to which the user has zoomed."""
    require_choice("The kind of figure", asked["kind"], style.FORMATS)
    figure = catalogue.figure(session, asked["name"], session.selection)
    for axis in ("xaxis", "yaxis"):
        if (span := asked.get(axis)) is not None:
            if (
                not all(isinstance(end, int | float) and math.isfinite(end) for end in span)
                or len(set(span)) != 2
            ):
                raise OptionError("The plot's range is not valid. Double-click the plot to reset it.")
            figure.layout[axis].range = span
    return pictures.figure_file(session, figure, asked["kind"], session.selection), asked["kind"]


@download("analysis")
def saved_analysis(session: Session, _: object) -> tuple[bytes, str]:
    content = workspace().uploads.content(browser(), session.analysis.source)
    try:
        return saved.pack(session, content), saved.ENDING
    except Cancelled:  # the choices are worth keeping without the fit
        return saved.pack(session, content, with_estimates=False), saved.ENDING
