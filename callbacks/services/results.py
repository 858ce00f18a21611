"""Results under keys made from what they depend on, in flask-caching, with the latest also in memory."""

import hashlib
import pickle
import threading
from pathlib import Path
from typing import Any

import pandas as pd
from cachetools import LRUCache
from flask import Flask
from flask_caching import Cache

import diagnostics
from callbacks.services.folders import KEEP_SECONDS, private_folder, prune

MOST_DISK_BYTES = 2 * 1024**3
MOST_MEMORY_BYTES = 1024**3
ABSENT = object()


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def table_digest(table: pd.DataFrame) -> str:
    """Covers the values and the mask of missing cells, however the mask came about."""
    hashed = hashlib.sha256(pd.util.hash_pandas_object(table).to_numpy().tobytes())
    hashed.update(table.isna().to_numpy().tobytes())
    kinds = [
        list(kind.categories) if isinstance(kind, pd.CategoricalDtype) else kind.kind for kind in table.dtypes
    ]
    return digest(hashed.hexdigest(), list(table.columns), kinds)


def code_version() -> str:
    """Changes with any edit of the library, so that a result never outlives the code that made it."""
    library = Path(diagnostics.__file__).parent
    files = sorted([*library.rglob("*.py"), *Path(__file__).parents[1].rglob("*.py")])
    return digest(pd.__version__, *(hashlib.sha256(path.read_bytes()).hexdigest() for path in files))


class Results:
    def __init__(self, server: Flask, folder: Path) -> None:
        self._folder, self._version = private_folder(folder), code_version()
        # Its own pruning counts entries, not bytes, so it is switched off.
        config = {"CACHE_TYPE": "FileSystemCache", "CACHE_DIR": str(folder), "CACHE_THRESHOLD": 0}
        self._cache = Cache(server, config=config | {"CACHE_DEFAULT_TIMEOUT": KEEP_SECONDS})
        self._live: LRUCache[str, tuple[Any, int]] = LRUCache(
            MOST_MEMORY_BYTES, getsizeof=lambda entry: entry[1]
        )
        self._lock = threading.Lock()
        self.prune()

    def prune(self) -> None:
        prune(self._folder, MOST_DISK_BYTES)

    def get(self, key: str) -> Any:
        """The result, or ABSENT if it was never stored, was evicted, or is damaged."""
        with self._lock:
            if key in self._live:
                return self._live[key][0]
        try:
            stored = self._cache.get(self._version + key)
            value = pickle.loads(stored)
        except Exception:  # a damaged pickle can raise anything
            return ABSENT
        self.remember(key, value, len(stored))
        return value

    def put(self, key: str, value: Any) -> None:
        stored = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self.remember(key, value, len(stored))
        self._cache.set(self._version + key, stored)
        self.prune()

    def remember(self, key: str, value: Any, size: int) -> None:
        """Keep a value in memory only."""
        with self._lock:
            self._live[key] = (value, min(size, MOST_MEMORY_BYTES // 2))
