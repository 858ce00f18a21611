"""What stands above every tab: what the exclusions changed, and any doubt about the numbers."""

from typing import Any

from callbacks.actions import action
from callbacks.panels import Panel
from callbacks.services.results import digest
from callbacks.session import Session
from diagnostics.data.reading.doubts import for_the_page
from diagnostics.questions import exclusions
from diagnostics.questions.registry import QUESTIONS
from diagnostics.study import notices
from diagnostics.study.analysis import Analysis
from layouts import notices as layout

_SEEN = "doubts-seen"  # an option: the digest of the doubts that the user has put aside


def render_exclusions(session: Session) -> Any:
    return [layout.exclusion(found, session.rows_of) for found in exclusions.findings(session)]


def render_differences(session: Session) -> Any:
    return layout.warnings(notices.differences(session))


def render_doubts(session: Session) -> Any:
    messages = list(map(for_the_page, notices.doubts(session)))
    return None if session.option(_SEEN) == digest(messages) else layout.doubts(messages)


def render_warnings(session: Session) -> Any:
    absent = [question.name for question in QUESTIONS if not question.applies(session)]
    return [layout.absent_tabs(absent), *layout.warnings(notices.warnings(session))]


def render_offers(session: Session) -> Any:
    return layout.offers(notices.offers(session))


PANELS = (
    Panel("exclusion-effect", render_exclusions, quiet=True),
    Panel("differences", render_differences, quiet=True),
    Panel("doubts", render_doubts, quiet=True),
    Panel("warnings", render_warnings, quiet=True),
    Panel("offers", render_offers, quiet=True, later=True),  # it may need a second fit
)


@action("dismiss-doubts")
def dismiss_doubts(session: Session, _: object, __: object) -> Analysis:
    """The Data tab and the report still list them."""
    messages = list(map(for_the_page, notices.doubts(session)))
    return session.analysis.with_option(_SEEN, digest(messages))


@action("update")
def update(session: Session, what: str, _: object) -> Analysis:
    return notices.updated(session, what)
