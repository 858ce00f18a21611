"""Long work in blocks, on threads, with a hook for progress and cancellation."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache

from threadpoolctl import ThreadpoolController

from diagnostics.core import turns

Watcher = Callable[[str, float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_latest: ContextVar[tuple[str, float]] = ContextVar("latest", default=("Fitting the model", 0.0))


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call ``watcher(stage, share done)`` as work proceeds. An exception that it raises stops the work."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(stage: str | None, share: float) -> None:
    """With no stage, the last report is repeated: that still lets the work be cancelled."""
    if (watcher := _watcher.get()) is not None:
        if stage is not None:
            _latest.set((stage, share))
        with turns.given_up():  # a watcher may make the work wait
            watcher(*_latest.get())


def pulse() -> None:
    report(None, 0.0)


def thread_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_blas = cache(ThreadpoolController)
_limiting = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's threads would spin against ours, and slow many small refits tenfold on a busy machine.

    The limit is the process's, so one caller at a time sets it.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()


def in_blocks(work: Callable[[slice], None], count: int, size: int, stage: str | None) -> None:
    """Run `work` on consecutive slices of ``range(count)``.

    Kernels release the GIL, so threads suffice; Numba's own pool would not survive a fork.
    The slices do not depend on the number of threads, so neither do the results.
    """
    blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    report(stage, 0.0)
    if len(blocks) == 1:
        work(blocks[0])
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        with one_blas_thread():
            for done, _ in enumerate(pool.map(work, blocks), start=1):
                report(stage, done / len(blocks))
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def alongside(worthwhile: bool) -> Iterator[Callable[[Callable[[], object]], None]]:
    """Gives a function that runs work on a second thread, one piece at a time. All is done on leaving."""
    running: list[Future[object]] = []

    def finish() -> None:
        while running:
            running.pop().result()

    def run(work: Callable[[], object]) -> None:
        finish()
        if worthwhile:
            running.append(pool.submit(work))
        else:
            work()

    with ThreadPoolExecutor(1) as pool, one_blas_thread():
        yield run
        finish()


@contextmanager
def part(start: float, end: float) -> Iterator[None]:
    """The work inside is this stretch of a longer task."""
    outer = copy_context()
    with watching(lambda stage, share: outer.run(report, stage, start + share * (end - start))):
        yield
