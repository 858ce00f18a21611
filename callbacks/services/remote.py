"""Jobs on Celery workers. Celery carries only a job's key; its state and its recipe are in Redis.

A worker holds a short lease while it runs a job. If the lease lapses the worker has died, and whoever
is waiting queues the job once more. Recipes and results are pickles, so each version has its own queue.
"""

from __future__ import annotations

import logging
import pickle
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from typing import Any

from celery import Celery
from redis import Redis, RedisError

from callbacks.services import connections
from callbacks.services.connections import LOST, reaching
from callbacks.services.jobs import (
    ABANDONED_AFTER,
    REMEMBERED_FOR,
    Abandoned,
    Cancelled,
    Pending,
    Unreachable,
)
from callbacks.services.results import code_version
from diagnostics.core import compiling, progress
from diagnostics.core.errors import DiagnosticsError

TASK = "stalactite.compute"
WORKERS = "stalactite:workers"  # exists while any worker lives, of whatever version
LEASE = 6  # seconds
_RESEND_AFTER = 10.0  # a worker may die holding a message that it has not started
_MOST_DEATHS = 2
_MOST_RUNS = 5  # of one job, each within a minute of the last, whose result never arrives
_NO_WORKER = "No worker is running. Ask whoever keeps this server to start one."
_OTHER_VERSION = (
    "The workers run another version of Stalactite or of pandas than this server does. "
    "Ask whoever keeps it to install the same on both."
)
_NEVER_ARRIVES = (
    "A worker computed this, but the server cannot read the result. Ask whoever keeps this server "
    "to check that Redis has room, and that the workers have the same packages."
)


def named(kind: str, key: str = "") -> str:
    """The name in Redis of something that belongs to this version."""
    return f"stalactite:{kind}:{code_version()[:16]}{key}"


def queue(url: str) -> Celery:
    return connections.queue(url, named("queue"))


class _Job:
    def __init__(self, redis: Any, key: str) -> None:
        self.redis, self.key = redis, key
        self.name, self.lease, self.runs = (named(kind, key) for kind in ("job", "lease", "runs"))

    def read(self) -> dict[str, bytes]:
        return {field.decode(): value for field, value in self.redis.hgetall(self.name).items()}

    def write(self, **fields: object) -> None:
        self.redis.pipeline().hset(self.name, mapping=fields).expire(self.name, int(REMEMBERED_FOR)).execute()

    def now(self) -> float:
        """Redis's clock, since the machines' own may differ."""
        seconds, microseconds = self.redis.time()
        return seconds + microseconds / 1e6


class RemoteJobs:
    def __init__(self, redis: Any, url: str) -> None:
        self._redis, self._queue = redis, queue(url)

    @reaching()
    def why_no_worker(self) -> str | None:
        if self._redis.exists(named("workers")):
            return None
        return _OTHER_VERSION if self._redis.exists(WORKERS) else _NO_WORKER

    @reaching()
    def advance(self, key: str, stage: str, recipe: Callable[..., object]) -> Pending:
        """See that the job is queued or running, and say how far it is. Raises its error, or `Cancelled`."""
        job = _Job(self._redis, key)
        state, now = job.read(), job.now()
        if "error" in state:
            raise pickle.loads(state["error"])
        if "cancelled" in state:
            raise Cancelled(key, state["cancelled"].decode() or None)
        job.write(wanted=now)
        if "recipe" not in state:
            if int(self._redis.get(job.runs) or 0) >= _MOST_RUNS:
                job.write(cancelled=_NEVER_ARRIVES)
            else:
                job.write(recipe=pickle.dumps(recipe), stage=stage, share=0, sent=now, deaths=0)
                self._queue.send_task(TASK, [key])
            return Pending(key, stage, 0.0)
        if "running" in state and not self._redis.exists(job.lease):
            if self._redis.hdel(job.name, "running"):  # of all who notice, one acts
                self._after_death(job, int(state["deaths"]) + 1)
        elif "running" not in state and now > float(state["sent"]) + _RESEND_AFTER:
            if reason := self.why_no_worker():
                job.write(cancelled=reason)
            else:
                job.write(sent=now, stage="Waiting for a free worker")
                self._queue.send_task(TASK, [key])
        return Pending(key, state["stage"].decode(), float(state["share"]))

    def _after_death(self, job: _Job, deaths: int) -> None:
        if deaths >= _MOST_DEATHS:
            job.write(cancelled="The worker stopped twice on this, perhaps for lack of memory.")
            return
        job.write(deaths=deaths, sent=job.now(), stage="A worker stopped. Trying again", share=0)
        self._queue.send_task(TASK, [job.key])

    @reaching()
    def cancel(self, key: str) -> None:
        job = _Job(self._redis, key)
        if self._redis.exists(job.name):
            job.write(cancelled="")

    @reaching()
    def forget(self, key: str) -> None:
        job = _Job(self._redis, key)
        if {"cancelled", "error"} & job.read().keys():
            self._redis.delete(job.name, job.runs)


class _Lease:
    """A worker's hold on a job. Renewing it also passes on the progress, and learns of a cancellation."""

    def __init__(self, job: _Job, state: dict[str, bytes]) -> None:
        self._job, self._token = job, secrets.token_bytes(16)
        self._retry = "A worker stopped; trying again. " if int(state["deaths"]) else ""
        self._stage, self._share, self._unwanted = state["stage"].decode(), 0.0, False

    def hold(self) -> bool:
        """Take or renew it, also after Redis has lost it. False if another worker has it."""
        redis, name = self._job.redis, self._job.lease
        if redis.get(name) == self._token and redis.expire(name, LEASE):
            return True
        return bool(redis.set(name, self._token, nx=True, ex=LEASE))

    def keep(self, finished: threading.Event) -> None:
        job = self._job
        while not finished.wait(0.2):
            with suppress(RedisError):  # the work goes on while Redis restarts
                cancelled, wanted = job.redis.hmget(job.name, "cancelled", "wanted")
                abandoned = wanted is None or job.now() > float(wanted) + ABANDONED_AFTER
                if not self.hold() or cancelled is not None or abandoned:
                    self._unwanted = True
                else:
                    job.write(running=1, stage=compiling.explained(self._stage), share=self._share)

    def watch(self, stage: str, share: float) -> None:
        if self._unwanted:
            raise Abandoned
        self._stage, self._share = self._retry + stage, float(share)


def work_on(redis: Redis, key: str, run: Callable[[Any], object]) -> None:
    """A worker's side of a job: `run` takes the recipe, and stores the result."""
    try:
        Context().run(_work_on, _Job(redis, key), run)  # or the thread's last job would lend its stage
    except (Unreachable, *LOST):
        logging.getLogger(__name__).warning("Redis does not answer. A job will run again once it does.")


def _work_on(job: _Job, run: Callable[[Any], object]) -> None:
    state = job.read()
    if "recipe" not in state or {"cancelled", "error"} & state.keys():
        return
    lease, finished = _Lease(job, state), threading.Event()
    if not lease.hold():
        return
    job.write(running=1)
    keeper = threading.Thread(target=lease.keep, args=(finished,), daemon=True)
    keeper.start()
    try:
        with progress.watching(lease.watch):
            outcome = _outcome(job, lambda: run(pickle.loads(state["recipe"])))
    finally:
        finished.set()
        keeper.join()
    if not lease.hold():
        return  # the job is now another worker's
    if outcome:
        job.write(**outcome)
        job.redis.delete(job.lease)
    else:
        job.redis.delete(job.name, job.lease)


def _outcome(job: _Job, run: Callable[[], object]) -> dict[str, object]:
    """What stands in for the result; nothing if it is stored, or if the job may simply be queued again."""
    try:
        run()
    except Abandoned:
        return {"cancelled": ""} if job.redis.hexists(job.name, "cancelled") else {}
    except DiagnosticsError as error:
        return {"error": pickle.dumps(error)}
    except (Unreachable, *LOST):
        return {}
    except Exception:
        logging.getLogger(__name__).exception("A job failed.")
        return {"cancelled": "Stalactite met an error of its own; the worker's log has the details."}
    job.redis.pipeline().incr(job.runs).expire(job.runs, 60).execute()
    return {}


def announce(redis: Redis) -> None:
    """Say, for as long as this process lives, that there is a worker, and of which version."""
    while True:
        try:
            for name in (named("workers"), WORKERS):
                redis.set(name, 1, ex=LEASE)
        except Exception:
            logging.getLogger(__name__).warning("Redis does not answer.")
        time.sleep(LEASE / 4)
