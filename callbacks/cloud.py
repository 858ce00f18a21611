"""What a large plot asks for once it is drawn: all its cases, and the label of one."""

from typing import Any

from callbacks.actions import download
from callbacks.services.results import ABSENT, digest
from callbacks.services.workspace import workspace
from callbacks.session import Session
from diagnostics.core.errors import OptionError
from diagnostics.figures.theme import plain
from diagnostics.questions import catalogue
from layouts.widgets import cloud


def _key(session: Session, checksum: object) -> str:
    return digest(session.fit_key, "cases", checksum)


def keep(session: Session, cases: bytes) -> None:
    workspace().results.remember(_key(session, cloud.checksum(cases)), cases, len(cases))


@download("cases")
def all_cases(session: Session, asked: dict[str, Any]) -> tuple[bytes, str]:
    if (cases := workspace().results.get(_key(session, asked["checksum"]))) is not ABSENT:
        return cases, "bin"
    cases = cloud.packed(catalogue.figure(session, asked["name"]))
    if cloud.checksum(cases) != asked["checksum"]:
        raise OptionError("The analysis has changed since this plot was drawn.")
    return cases, "bin"


@download("label")
def label(session: Session, row: object) -> tuple[bytes, str]:
    return "".join(plain(name, 24) for name in session.labels[session.rows([row])]).encode(), "txt"
