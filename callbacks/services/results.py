"""Results under keys made from what they depend on, in flask-caching, with the latest also in memory."""

from __future__ import annotations

import hashlib
import io
import pickle
import threading
import zlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from cachetools import LRUCache
from flask import Flask
from flask_caching import Cache
from flask_caching.backends import FileSystemCache

import diagnostics
from callbacks.services.folders import KEEP_SECONDS, CacheFolder

if TYPE_CHECKING:
    from redis import Redis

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
    return digest(hashed.hexdigest(), list(table.columns), kinds, table.attrs.get("labels"))


@cache
def code_version() -> str:
    """Changes with any edit of the library, so that a result never outlives the code that made it."""
    library = Path(diagnostics.__file__).parent
    files = sorted([*library.rglob("*.py"), *Path(__file__).parents[1].rglob("*.py")])
    pandas = pd.__version__.split(".")[:2]  # patch releases read each other's pickles
    return digest(pandas, *(hashlib.sha256(path.read_bytes()).hexdigest() for path in files))


class _Pickler(pickle.Pickler):
    """Leaves out one object, which is stored elsewhere: many results point back at their fit."""

    shared: object

    def persistent_id(self, value: object) -> bool | None:
        return True if value is self.shared and value is not None else None


class _Unpickler(pickle.Unpickler):
    shared: object

    def persistent_load(self, _: object) -> object:
        return self.shared


class Results:
    def __init__(self, server: Flask, place: CacheFolder | Redis) -> None:
        self._version = code_version()
        config = {
            "CACHE_TYPE": "RedisCache",
            "CACHE_REDIS_HOST": place,  # a client serves as the host
            "CACHE_KEY_PREFIX": "stalactite:result:",
            "CACHE_DEFAULT_TIMEOUT": KEEP_SECONDS,
        }
        self._place = place if isinstance(place, CacheFolder) else Cache(server, config=config)
        self._live: LRUCache[str, tuple[Any, int]] = LRUCache(
            MOST_MEMORY_BYTES, getsizeof=lambda entry: entry[1]
        )
        self._lock = threading.Lock()
        self._written = 0

    @property
    def _cache(self) -> Cache | FileSystemCache:
        if not isinstance(self._place, CacheFolder):
            return self._place
        # Its own pruning counts entries, not bytes, so it is switched off.
        folder = str(self._place.part("results"))
        return FileSystemCache(folder, threshold=0, default_timeout=KEEP_SECONDS, hash_method=hashlib.sha256)

    def prune(self) -> None:
        if isinstance(self._place, CacheFolder):
            self._place.prune("results", MOST_DISK_BYTES)

    def get(self, key: str, shared: object = None) -> Any:
        """The result, or ABSENT if it was never stored, was evicted, or is damaged."""
        with self._lock:
            if key in self._live:
                return self._live[key][0]
        try:
            checksum, stored = self._cache.get(self._version + key)
            if zlib.crc32(stored) != checksum:  # a changed digit would still unpickle
                return ABSENT
            reader = _Unpickler(io.BytesIO(stored))
            reader.shared = shared
            value = reader.load()
        except Exception:  # a damaged pickle can raise anything
            return ABSENT
        self.remember(key, value, len(stored))
        return value

    def put(self, key: str, value: Any, shared: object = None) -> None:
        """`shared` is not stored with the value, and must be given to `get`."""
        writer = _Pickler(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        writer.shared = shared
        writer.dump(value)
        stored = buffer.getvalue()
        self.remember(key, value, len(stored))
        self._cache.set(self._version + key, (zlib.crc32(stored), stored))
        self._written += len(stored)
        if self._written > MOST_DISK_BYTES // 20:
            self._written = 0
            self.prune()

    def remember(self, key: str, value: Any, size: int) -> None:
        """Keep a value in memory only."""
        with self._lock:
            self._live[key] = (value, min(size, MOST_MEMORY_BYTES // 2))
