import threading

import pytest

from callbacks.services import jobs
from callbacks.services.jobs import Cancelled, Jobs, Pending
from diagnostics.core import progress


class Work:
    def __init__(self):
        self.runs, self.release, self.ended = 0, threading.Event(), threading.Event()

    def __call__(self):
        self.runs += 1
        try:
            while not self.release.wait(0.005):
                progress.report("working", 0.5)
        finally:
            self.ended.set()
        return 42


def test_a_job_runs_once_for_all_who_ask():
    pool, work = Jobs(), Work()
    for _ in range(3):
        with pytest.raises(Pending):
            pool.result("key", "starting", work, 0.01)
    threading.Timer(0.2, work.release.set).start()
    assert (pool.result("key", "starting", work, None), work.runs) == (42, 1)


def test_a_cancelled_job_stops_and_stays_cancelled_until_resumed():
    pool, work = Jobs(), Work()
    while not work.runs:
        with pytest.raises(Pending):
            pool.result("key", "starting", work, 0.01)
    pool.cancel("key")
    assert work.ended.wait(30)
    with pytest.raises(Cancelled):
        pool.result("key", "starting", work, None)
    pool.forget("key")
    work.release.set()
    assert pool.result("key", "starting", work, None) == 42


def test_a_job_that_nobody_waits_for_stops(monkeypatch):
    monkeypatch.setattr(jobs, "ABANDONED_AFTER", 0.5)
    pool, work = Jobs(), Work()
    with pytest.raises(Pending):
        pool.result("key", "starting", work, 0.01)
    assert work.ended.wait(30)
    work.release.set()
    assert pool.result("key", "starting", work, None) == 42


def test_a_job_that_is_not_asked_for_gives_way(monkeypatch):
    monkeypatch.setattr(jobs, "_YIELDS_AFTER", 0)
    pool, started, order = Jobs(), threading.Event(), []

    def behind():
        started.wait()
        progress.report("working", 0.5)
        order.append("behind")

    def in_sight():
        started.set()
        threading.Event().wait(0.2)
        order.append("in sight")

    with pytest.raises(Pending):
        pool.result("behind", "starting", behind, 0.01)
    waiting = pool._jobs["behind"].future
    pool.result("in sight", "starting", in_sight, None)
    waiting.result(30)
    assert order == ["in sight", "behind"]


def test_a_job_does_not_show_the_stage_of_the_one_before(monkeypatch):
    monkeypatch.setattr(jobs, "_THREADS", 1)
    pool, stages = Jobs(), []
    pool.result("first", "starting", lambda: progress.report("searching", 0.5), None)
    monkeypatch.setattr(jobs.Job, "watch", lambda _, stage, share: stages.append(stage))
    pool.result("second", "starting", progress.pulse, None)
    assert len(stages) == 2 and "searching" not in stages
