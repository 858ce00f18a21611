import threading
import time

import pytest

from diagnostics.core import progress, turns


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(turns, "_LONGEST_WAIT", 30)


def enters(cost=0):
    """An event that is set once another thread has had its turn."""
    entered = threading.Event()

    def work():
        with turns.in_turn(cost):
            entered.set()

    threading.Thread(target=work, daemon=True).start()
    return entered


def test_small_work_waits_for_its_turn_and_large_work_does_not():
    with turns.in_turn(0), turns.in_turn(0):
        small = enters()
        assert enters(turns.MOST_COST + 1).wait(10)
        time.sleep(0.05)
        assert not small.is_set()
    assert small.wait(10)


def test_work_that_its_watcher_holds_up_or_stops_keeps_no_turn():
    def stop(*_):
        assert enters().wait(10)
        raise InterruptedError

    with pytest.raises(InterruptedError), progress.watching(stop), turns.in_turn(0):
        progress.pulse()
    assert enters().wait(10)


def test_a_thread_does_not_wait_for_ever(monkeypatch):
    monkeypatch.setattr(turns, "_LONGEST_WAIT", 0.01)
    with turns.in_turn(0):
        assert enters().wait(10)
