"""Many users at once, on the embedded stores and on a real Redis with real workers, all on loopback."""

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
from callbacks.services import remote, results
from callbacks.services.jobs import Cancelled, Pending
from diagnostics.questions.influence import deletion
from tests.callbacks.redis_server import RedisServer, eventually, free_port
from tests.callbacks.slow import until_exists
from tests.tables import simulated


class Team:
    def __init__(self, folder):
        self.port, self.workers = free_port(), []
        self.store = RedisServer(folder, "--port", self.port)
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.redis = redis.Redis.from_url(self.url)

    def need_worker(self):
        if not self.workers:
            self.redis.delete(remote.named("workers"))
            command = [sys.executable, "-m", "callbacks.worker", "--jobs", "3"]
            self.workers.append(
                subprocess.Popen(command, cwd=Path(app.__file__).parent, stdout=subprocess.DEVNULL)
            )
            eventually(lambda: self.redis.exists(remote.named("workers")))

    def kill_workers(self):
        while self.workers:
            worker = self.workers.pop()
            worker.kill()
            worker.wait()

    def lapse(self):
        """What a few seconds do once a worker is dead."""
        for key in [*self.redis.keys("stalactite:workers*"), *self.redis.keys("stalactite:lease:*")]:
            assert self.redis.ttl(key) in (-2, *range(remote.LEASE + 1))
            self.redis.delete(key)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    team = Team(tmp_path_factory.mktemp("redis"))
    yield team
    team.kill_workers()
    team.store.stop()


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
    assert team.redis.exists(remote.named("lease", pending.key))
    visitor.act("cancel", pending.key)
    eventually(lambda: not team.redis.exists(remote.named("lease", pending.key)))
    assert state(visitor, tmp_path / "end").reason == "You cancelled this."
    (tmp_path / "end").touch()
    visitor.act("resume", pending.key)
    eventually(lambda: state(visitor, tmp_path / "end") == 34)


def test_a_job_and_its_lease_outlast_a_restart_of_redis(team, visitor, tmp_path):
    end = tmp_path / "end"
    lease = remote.named("lease", at_stage(visitor, end, "Working").key)
    holder = team.redis.get(lease)
    team.redis.delete(lease)  # as if it had lapsed meanwhile
    team.redis.save()
    team.store.stop()
    try:
        reply = visitor.client.post("/_upload", data=b"x", content_type="application/octet-stream")
        assert (reply.status_code, "cannot reach Redis" in reply.json["error"]) == (503, True)
        assert "cannot reach Redis" in visitor.act("add-predictor", value="Age")
        assert "cannot reach Redis" in state(visitor, end).stage  # a panel waits, and asks again
        assert visitor.client.get("/health").json["redis"] is False
        time.sleep(0.5)  # for the worker to miss it too
    finally:
        team.store.start()
    eventually(lambda: team.redis.get(lease) == holder)
    team.redis.expire(lease, 2)
    eventually(lambda: team.redis.ttl(lease) > 2)
    end.touch()
    eventually(lambda: state(visitor, end) == 34)
    eventually(lambda: visitor.client.get("/health").status_code == 200)
    assert visitor.act("open-example", "duncan") is None
    with visitor.session() as session:  # the worker takes new jobs
        assert len(session.fit.cases) == 45


def test_workers_of_another_version_are_named_and_get_no_jobs(team, visitor, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "code_version", lambda: "another")
    monkeypatch.setattr(remote, "_RESEND_AFTER", 0.2)
    visitor.server = app.create_app().server
    health = visitor.server.test_client().get("/health")
    assert (health.status_code, "another version" in health.json["problem"]) == (503, True)
    eventually(lambda: "another version" in getattr(state(visitor, tmp_path), "reason", ""))
    assert team.redis.llen(remote.named("queue")) == 1


def test_a_patch_release_of_pandas_is_the_same_version(monkeypatch):
    def version(pandas):
        monkeypatch.setattr(results.pd, "__version__", pandas)
        return results.code_version.__wrapped__()

    assert version("3.1.0") == version("3.1.2") != version("3.2.0")


def test_a_result_that_never_arrives_is_not_asked_for_without_end(team, visitor):
    visitor.server.extensions["stalactite"].results._version = "where no worker writes"
    with visitor.session() as session, pytest.raises(Cancelled) as stopped:
        session.fit  # noqa: B018
    assert "cannot read the result" in stopped.value.reason
    assert int(team.redis.get(remote.named("runs", stopped.value.key))) == 5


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
