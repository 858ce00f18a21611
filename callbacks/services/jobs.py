"""Computations on a few threads: each runs once however many panels ask, reports progress, and can stop."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import Context
from functools import partial
from typing import Any

from cachetools import TTLCache

from diagnostics.core import compiling, progress

_THREADS = 12
_MOST_JOBS = 1024  # running, queued, or remembered as failed
ABANDONED_AFTER = 20.0  # seconds in which no page has asked for the result
_YIELDS_AFTER = 1.5  # the same, after which a job waits for those that are being asked for
REMEMBERED_FOR = 3600.0  # how long an error or a cancellation stands


class Pending(Exception):
    """The result is not ready. Ask again."""

    def __init__(self, key: str, stage: str, share: float) -> None:
        self.key, self.stage, self.share = key, stage, share


class Unreachable(Pending):
    """Redis does not answer. A panel waits for it as for any result; anything else gets the sentence."""

    SENTENCE = "The server cannot reach Redis, where it keeps its files. Try again in a moment."

    def __init__(self) -> None:
        super().__init__("", "The server cannot reach Redis, where it keeps its files. Waiting", 0.0)


class Cancelled(Exception):
    """This computation was stopped, by the user or for `reason`. It can be run again."""

    def __init__(self, key: str, reason: str | None = None) -> None:
        self.key, self.reason = key, reason or "You cancelled this."


class Abandoned(Exception):
    """Raised inside a job, to end it."""


class Job:
    future: Future[Any]

    def __init__(self, key: str, stage: str) -> None:
        self.key, self.stage, self.share = key, stage, 0.0
        self.cancelled, self.wanted_at = False, time.monotonic()

    @property
    def urgent(self) -> bool:
        return not self.cancelled and time.monotonic() < self.wanted_at + _YIELDS_AFTER

    def watch(self, stage: str, share: float) -> None:
        if self.cancelled or time.monotonic() > self.wanted_at + ABANDONED_AFTER:
            raise Abandoned
        self.stage, self.share = stage, share


class Jobs:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="job")
        self._jobs: TTLCache[str, Job] = TTLCache(_MOST_JOBS, REMEMBERED_FOR)
        self._lock = threading.Lock()

    def result(self, key: str, stage: str, compute: Callable[[], Any], patience: float | None) -> Any:
        """Start or join the job. Raises its error, `Cancelled`, or after `patience` seconds `Pending`."""
        with self._lock:
            job = self._jobs.get(key)
            if job is None:
                job = Job(key, stage)
                # In a new context, or the thread's last job would lend its stage.
                job.future = self._pool.submit(Context().run, self._run, job, compute)
            self._jobs[key] = job
        job.wanted_at = float("inf") if patience is None else max(job.wanted_at, time.monotonic())
        if job.cancelled:
            raise Cancelled(key)
        if not wait([job.future], timeout=patience).done:
            raise Pending(key, compiling.explained(job.stage), job.share)
        try:
            return job.future.result()
        except Abandoned:
            return self.result(key, stage, compute, None if patience is None else 0)

    def cancel(self, key: str) -> None:
        with self._lock:
            if job := self._jobs.get(key):
                job.cancelled = True

    def forget(self, key: str) -> None:
        """Let a cancelled or failed job run again."""
        with self._lock:
            if (job := self._jobs.get(key)) and (job.cancelled or job.future.done()):
                del self._jobs[key]

    def stop(self) -> None:
        with self._lock:
            for job in self._jobs.values():
                job.cancelled = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _watch(self, job: Job, stage: str, share: float) -> None:
        job.watch(stage, share)
        while not job.urgent and self._any_urgent():
            time.sleep(0.05)
            job.watch(stage, share)

    def _any_urgent(self) -> bool:
        with self._lock:
            return any(job.urgent and job.future.running() for job in self._jobs.values())

    def _run(self, job: Job, compute: Callable[[], Any]) -> Any:
        try:
            with progress.watching(partial(self._watch, job)):
                job.watch(job.stage, 0.0)
                result = compute()
        except (Abandoned, Unreachable):  # neither is remembered as the job's outcome
            if not job.cancelled:
                self._finish(job)
            raise
        self._finish(job)
        return result

    def _finish(self, job: Job) -> None:
        with self._lock:
            if self._jobs.get(job.key) is job:
                del self._jobs[job.key]
