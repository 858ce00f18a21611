"""Folders that only the server's user can read, kept within an age and a size."""

import contextlib
import time
from pathlib import Path

KEEP_SECONDS = 24 * 3600


def private_folder(path: Path) -> Path:
    path.mkdir(parents=True, exist_ok=True, mode=0o700)
    path.chmod(0o700)  # results are pickles: whoever can write here can run code
    return path


def prune(folder: Path, most_bytes: int) -> None:
    """Delete the files unused for a day, and then the least recently used beyond `most_bytes`."""
    files = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):  # another thread may be pruning too
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    total = 0
    for used, size, path in sorted(files, reverse=True):
        total += size
        if total > most_bytes or used < time.time() - KEEP_SECONDS:
            with contextlib.suppress(OSError):
                path.unlink()
