"""The ``stalactite-worker`` command: runs the jobs of every web process that shares its REDIS_URL."""

import argparse
import os
import sys
import threading
from collections.abc import Sequence

import flask

from callbacks.services import connections, remote
from callbacks.services.workspace import Workspace
from diagnostics.core.progress import thread_count


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="stalactite-worker", description="Run jobs for the servers at REDIS_URL."
    )
    parser.add_argument("--jobs", type=int, default=2 * thread_count(), help="at once (default: %(default)s)")
    jobs = parser.parse_args(arguments).jobs
    url = os.environ.get("REDIS_URL")
    if not url:
        parser.error("set REDIS_URL, for example to redis://localhost:6379/0")
    if jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        redis, queue = connections.connect(url), remote.queue(url)
    except ValueError as error:
        parser.error(f"REDIS_URL is not valid: {error}")
    workspace = Workspace(flask.Flask(__name__))

    @queue.task(name=remote.TASK)
    def compute(key: str) -> None:
        remote.work_on(redis, key, lambda recipe: recipe(workspace))

    workspace.start()
    threading.Thread(target=remote.announce, args=(redis,), daemon=True).start()
    # Threads, not processes: the kernels release the GIL, and tables are then held once.
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    queue.worker_main(["worker", "--pool=threads", f"--concurrency={jobs}", "--loglevel=WARNING", *quiet])
    return 0


if __name__ == "__main__":
    sys.exit(main())
