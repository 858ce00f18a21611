"""Every change to an analysis is a named action: (session, argument, value) to a new analysis.

A control names its action in ``data-action`` (see `widgets.controls`). The page sends actions one at a
time, in order, so that quick edits never overwrite each other; an error goes back to the control.
"""

from collections.abc import Callable
from typing import Any

from callbacks.session import Session
from diagnostics.study.analysis import Analysis

Action = Callable[[Session, Any, Any], Analysis]
ACTIONS: dict[str, Action] = {}
Download = Callable[..., tuple[bytes, str]]  # from a session and an argument to a file's content and ending
DOWNLOADS: dict[str, Download] = {}


def action(name: str) -> Callable[[Action], Action]:
    def register(function: Action) -> Action:
        ACTIONS[name] = function
        return function

    return register


def download(name: str) -> Callable[[Download], Download]:
    def register(function: Download) -> Download:
        DOWNLOADS[name] = function
        return function

    return register
