"""A study's reports and tables as the bytes of files, for the page, the command line and Python."""

from collections.abc import Sequence

from diagnostics.core import progress
from diagnostics.export.tables import WRITERS
from diagnostics.questions import tables
from diagnostics.report.as_html import to_html
from diagnostics.report.composition import compose
from diagnostics.study.study import Study

REPORTS = {"html": "svg", "docx": "png"}  # and the format of their figures


def report_file(study: Study, kind: str, selected: Sequence[int] = (), saved_as: str | None = None) -> bytes:
    document = compose(study, REPORTS[kind], selected, saved_as)
    progress.report("Writing the report", 1.0)
    if kind == "html":
        return to_html(document)
    from diagnostics.report.as_word import to_word  # python-docx is slow to import

    return to_word(document)


def table_file(study: Study, name: str, kind: str) -> bytes:
    table = tables.table(study, name)
    progress.report("Writing the table", 0.0)
    return WRITERS[kind](table)
