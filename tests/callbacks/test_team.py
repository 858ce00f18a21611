"""Many users at once, on the embedded stores and on a real Redis with real workers, all on loopback."""

import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import redis
from numpy.testing import assert_allclose

import app
import diagnostics as dx
from callbacks.services import remote
from callbacks.services.jobs import Cancelled, Pending
from diagnostics.questions.influence import deletion
from tests.callbacks.slow import until_exists
from tests.tables import simulated


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


class Team:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", folder]
        self.store = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        self.url, self.workers = f"redis://127.0.0.1:{port}/0", []
        self.redis = redis.Redis.from_url(self.url)
        eventually(self.answers)

    def answers(self):
        try:
            return self.redis.ping()
        except redis.ConnectionError:
            return False

    def need_worker(self):
        if not self.workers:
            self.redis.delete(remote.WORKERS)
            command = [sys.executable, "-m", "callbacks.worker", "--jobs", "3"]
            self.workers.append(
                subprocess.Popen(command, cwd=Path(app.__file__).parent, stdout=subprocess.DEVNULL)
            )
            eventually(lambda: self.redis.exists(remote.WORKERS))

    def kill_workers(self):
        while self.workers:
            worker = self.workers.pop()
            worker.kill()
            worker.wait()

    def lapse(self):
        """What a few seconds do once a worker is dead."""
        for key in [remote.WORKERS, *self.redis.keys("stalactite:lease:*")]:
            assert self.redis.ttl(key) in (-2, *range(remote.LEASE + 1))
            self.redis.delete(key)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    team = Team(tmp_path_factory.mktemp("redis"))
    yield team
    team.kill_workers()
    team.store.kill()
    team.store.wait()


@pytest.fixture
def team(services, monkeypatch, visitor):
    monkeypatch.setenv("REDIS_URL", services.url)
    services.need_worker()
    visitor.__init__(app.create_app().server)
    visitor.act("open-example", "creatinine")
    return services


def state(visitor, path):
    """The slow job's result, or what stands in for it."""
    with visitor.session(patience=0.1) as session:
        try:
            return session.result("Starting", until_exists, str(path))
        except (Pending, Cancelled) as waiting:
            return waiting


def at_stage(visitor, path, words):
    return eventually(lambda: words in getattr(found := state(visitor, path), "stage", "") and found)


@pytest.mark.parametrize("shared", [False, True], ids=["embedded", "redis"])
def test_twenty_users_at_once(visitor, request, shared):
    if shared:
        request.getfixturevalue("team")
    # With Redis, a file goes to one web process and its results come from another.
    other_process = app.create_app().server if shared else visitor.server

    def use(seed):
        table, user = simulated(n=40 + seed, seed=seed), type(visitor)(visitor.server)
        assert user.upload(table.to_csv(index=False).encode()) is None
        user.act("exclude", [seed], {})
        user.server = other_process
        with user.session() as session:
            found = deletion.diagnosis(session).influence.cook
        assert_allclose(found, dx.fit(table, "y ~ .", exclude=[seed + 1]).influence().cook, rtol=1e-6)

    with ThreadPoolExecutor(20) as users:
        list(users.map(use, range(20)))


def test_a_workers_error_comes_back_as_its_sentence(team, visitor):
    visitor.act("formula", value="CR ~ Agee")
    with visitor.session() as session, pytest.raises(dx.FormulaError, match="Did you mean 'Age'"):
        session.fit  # noqa: B018


def test_evicted_results_are_recomputed_and_an_expired_file_is_said_to_be(team, visitor):
    def slope():
        visitor.server = app.create_app().server  # a restart: nothing is left in memory
        with visitor.session() as session:
            return session.fit.coef["log(SC)"]

    before = slope()
    for key in team.redis.keys("stalactite:result:*"):
        team.redis.set(key, b"!damaged")
    assert slope() == before
    uploads = team.redis.keys("stalactite:upload:*")
    assert all(team.redis.ttl(key) > 0 for key in uploads)
    team.redis.delete(*uploads)
    with pytest.raises(dx.ReadError, match="no longer has this file"):
        slope()


def test_a_remote_job_reports_progress_and_can_be_cancelled(team, visitor, tmp_path):
    pending = at_stage(visitor, tmp_path / "end", "Working")
    assert pending.share == 0.5
    visitor.act("cancel", pending.key)
    eventually(lambda: not team.redis.exists(f"stalactite:lease:{pending.key}"))
    assert state(visitor, tmp_path / "end").reason == "You cancelled this."
    (tmp_path / "end").touch()
    visitor.act("resume", pending.key)
    eventually(lambda: state(visitor, tmp_path / "end") == 34)


def test_a_killed_worker_gives_a_message_and_a_retry(team, visitor, tmp_path, monkeypatch):
    end = tmp_path / "end"
    at_stage(visitor, end, "Working")
    assert visitor.client.get("/health").json["status"] == "ok"
    team.kill_workers()
    team.lapse()
    at_stage(visitor, end, "A worker stopped")
    assert visitor.client.get("/health").status_code == 503

    team.need_worker()
    at_stage(visitor, end, "trying again. Working")
    team.kill_workers()
    team.lapse()
    stopped = eventually(lambda: isinstance(found := state(visitor, end), Cancelled) and found)
    assert "stopped twice" in stopped.reason

    with monkeypatch.context() as hurried:
        hurried.setattr(remote, "_RESEND_AFTER", 0.2)
        visitor.act("resume", stopped.key)
        eventually(lambda: "No worker is running" in getattr(state(visitor, end), "reason", ""))
    end.touch()
    team.need_worker()
    visitor.act("resume", stopped.key)
    eventually(lambda: state(visitor, end) == 34)
