"""What a large plot asks for once it is drawn: all its cases, and the label of one."""

from typing import Any

from callbacks.actions import download
from callbacks.session import Session
from diagnostics.core.errors import OptionError
from diagnostics.figures.theme import plain
from diagnostics.questions import catalogue
from layouts.widgets import cloud


@download("cases")
def all_cases(session: Session, asked: dict[str, Any]) -> tuple[bytes, str]:
    cases = cloud.packed(catalogue.figure(session, asked["name"]))
    if cloud.checksum(cases) != asked["checksum"]:
        raise OptionError("The analysis has changed since this plot was drawn.")
    return cases, "bin"


@download("label")
def label(session: Session, row: object) -> tuple[bytes, str]:
    return "".join(plain(name, 24) for name in session.labels[session.rows([row])]).encode(), "txt"
