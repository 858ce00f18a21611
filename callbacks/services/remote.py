"""Jobs on Celery workers. Celery carries only a job's key; its state and its recipe are in Redis.

A worker holds a short lease while it runs a job. If the lease lapses the worker has died, and whoever
is waiting queues the job once more.
"""

from __future__ import annotations

import logging
import pickle
import threading
import time
from collections.abc import Callable
from typing import Any

from celery import Celery
from redis import Redis

from callbacks.services.jobs import ABANDONED_AFTER, REMEMBERED_FOR, Abandoned, Cancelled, Pending
from diagnostics.core import progress
from diagnostics.core.errors import DiagnosticsError

TASK = "stalactite.compute"
WORKERS = "stalactite:workers"  # exists while any worker lives
LEASE = 6  # seconds
_RESEND_AFTER = 10.0  # a worker may die holding a message that it has not started
_MOST_DEATHS = 2


def connect(url: str) -> Redis:
    return Redis.from_url(url, socket_connect_timeout=3, socket_timeout=30)


def queue(url: str) -> Celery:
    celery = Celery("stalactite", broker=url, set_as_current=False)
    celery.conf.update(task_default_queue="stalactite", task_ignore_result=True, worker_prefetch_multiplier=1)
    return celery


class _Job:
    def __init__(self, redis: Any, key: str) -> None:
        self.redis, self.key = redis, key
        self.name, self.lease = f"stalactite:job:{key}", f"stalactite:lease:{key}"

    def read(self) -> dict[str, bytes]:
        return {field.decode(): value for field, value in self.redis.hgetall(self.name).items()}

    def write(self, **fields: object) -> None:
        self.redis.pipeline().hset(self.name, mapping=fields).expire(self.name, int(REMEMBERED_FOR)).execute()

    def now(self) -> float:
        """Redis's clock, since the machines' own may differ."""
        seconds, microseconds = self.redis.time()
        return seconds + microseconds / 1e6


class RemoteJobs:
    def __init__(self, url: str) -> None:
        self._redis, self._queue = connect(url), queue(url)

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
            job.write(recipe=pickle.dumps(recipe), stage=stage, share=0, sent=now, deaths=0)
            self._queue.send_task(TASK, [key])
            return Pending(key, stage, 0.0)
        if "running" in state and not self._redis.exists(job.lease):
            if self._redis.hdel(job.name, "running"):  # of all who notice, one acts
                self._after_death(job, int(state["deaths"]) + 1)
        elif "running" not in state and now > float(state["sent"]) + _RESEND_AFTER:
            if self._redis.exists(WORKERS):
                job.write(sent=now, stage="Waiting for a free worker")
                self._queue.send_task(TASK, [key])
            else:
                job.write(cancelled="No worker is running. Ask whoever keeps this server to start one.")
        return Pending(key, state["stage"].decode(), float(state["share"]))

    def _after_death(self, job: _Job, deaths: int) -> None:
        if deaths >= _MOST_DEATHS:
            job.write(cancelled="The worker stopped twice on this, perhaps for lack of memory.")
            return
        job.write(deaths=deaths, sent=job.now(), stage="A worker stopped. Trying again", share=0)
        self._queue.send_task(TASK, [job.key])

    def cancel(self, key: str) -> None:
        job = _Job(self._redis, key)
        if self._redis.exists(job.name):
            job.write(cancelled="")

    def forget(self, key: str) -> None:
        job = _Job(self._redis, key)
        if {"cancelled", "error"} & job.read().keys():
            self._redis.delete(job.name)


def work_on(redis: Redis, key: str, run: Callable[[Any], object]) -> None:
    """A worker's side of a job: `run` takes the recipe, and stores the result."""
    job = _Job(redis, key)
    state = job.read()
    if "recipe" not in state or {"cancelled", "error"} & state.keys():
        return
    if not redis.set(job.lease, 1, nx=True, ex=LEASE):
        return  # another worker has it
    job.write(running=1)
    retry = "A worker stopped; trying again. " if int(state["deaths"]) else ""
    finished, stop, latest = threading.Event(), threading.Event(), {"stage": state["stage"], "share": b"0"}

    def keep_lease() -> None:
        while not finished.wait(0.2):
            redis.expire(job.lease, LEASE)
            cancelled, wanted = job.redis.hmget(job.name, "cancelled", "wanted")
            if cancelled is not None or wanted is None or job.now() > float(wanted) + ABANDONED_AFTER:
                stop.set()
            else:
                job.write(**latest)

    def watch(stage: str, share: float) -> None:
        if stop.is_set():
            raise Abandoned
        latest.update(stage=(retry + stage).encode(), share=str(share).encode())

    keeper = threading.Thread(target=keep_lease, daemon=True)
    keeper.start()
    outcome: dict[str, object] = {}
    try:
        with progress.watching(watch):
            run(pickle.loads(state["recipe"]))
    except Abandoned:
        outcome = {"cancelled": ""} if redis.hexists(job.name, "cancelled") else {}
    except DiagnosticsError as error:
        outcome = {"error": pickle.dumps(error)}
    except Exception:
        logging.getLogger(__name__).exception("A job failed.")
        outcome = {"cancelled": "Stalactite met an error of its own; the worker's log has the details."}
    finished.set()
    keeper.join()
    if outcome:
        job.write(**outcome)
        redis.delete(job.lease)
    else:
        redis.delete(job.name, job.lease)


def announce(redis: Redis) -> None:
    """Say, for as long as this process lives, that there is a worker."""
    while True:
        try:
            redis.set(WORKERS, 1, ex=LEASE)
        except Exception:
            logging.getLogger(__name__).warning("Redis does not answer.")
        time.sleep(LEASE / 4)
