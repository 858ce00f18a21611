"""Threads that work on small arrays take turns.

NumPy hands over the GIL at nearly every call. Two such threads at once take half as long again as one after
the other, and more on a virtual machine.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

MOST_COST = 50_000  # of a refit, in the units of `Model.refit_cost`; larger arrays gain from a second core
_LONGEST_WAIT = 0.25  # seconds. A thread then goes ahead, so that no order of locks can stop it.
_turn = threading.Lock()
_holder: int | None = None


def _take() -> None:
    global _holder
    if _turn.acquire(timeout=_LONGEST_WAIT):
        _holder = threading.get_ident()


def _give() -> bool:
    global _holder
    if held := _holder == threading.get_ident():
        _holder = None
        _turn.release()
    return held


@contextmanager
def in_turn(cost: float) -> Iterator[None]:
    """For one refit of a search."""
    if cost > MOST_COST or _holder == threading.get_ident():
        yield
        return
    _take()
    try:
        yield
    finally:
        _give()


@contextmanager
def given_up() -> Iterator[None]:
    held = _give()
    yield
    if held:
        _take()
