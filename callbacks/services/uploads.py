"""Uploaded files, each under an unguessable id and readable only by the browser that sent it."""

from __future__ import annotations

import hashlib
import os
import secrets
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, cast

from callbacks.services.folders import KEEP_SECONDS, CacheFolder
from diagnostics.core.errors import ReadError

if TYPE_CHECKING:
    from redis import Redis

MOST_BYTES = 2 * 1024**3
_GONE = (
    "The server no longer has this file: uploads are kept for a day, and only for the browser "
    "that sent them. Open the file again."
)


class Uploads(ABC):
    def add(self, owner: str, content: bytes) -> str:
        source = secrets.token_urlsafe(18)
        self._write(_name(owner, source), content)
        return source

    def require(self, owner: str, source: str) -> None:
        """Keep the file for another day, or say that it is gone."""
        if not self._touch(_name(owner, source)):
            raise ReadError(_GONE)

    def content(self, owner: str, source: str) -> bytes:
        content = self._read(_name(owner, source))
        if content is None:
            raise ReadError(_GONE)
        return content

    @abstractmethod
    def _write(self, name: str, content: bytes) -> None: ...

    @abstractmethod
    def _touch(self, name: str) -> bool: ...

    @abstractmethod
    def _read(self, name: str) -> bytes | None: ...


def _name(owner: str, source: str) -> str:
    # A digest, so that nothing a browser sends is ever part of a path or a key.
    return hashlib.sha256(ascii((owner, source)).encode()).hexdigest()


class FolderUploads(Uploads):
    def __init__(self, folder: CacheFolder) -> None:
        self._folder = folder

    def prune(self) -> None:
        self._folder.prune("uploads", MOST_BYTES)

    def _write(self, name: str, content: bytes) -> None:
        (self._folder.part("uploads") / name).write_bytes(content)
        self.prune()

    def _touch(self, name: str) -> bool:
        try:
            os.utime(self._folder.part("uploads") / name)
        except FileNotFoundError:
            return False
        return True

    def _read(self, name: str) -> bytes | None:
        try:
            return (self._folder.part("uploads") / name).read_bytes()
        except FileNotFoundError:
            return None


class RedisUploads(Uploads):
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    def _write(self, name: str, content: bytes) -> None:
        self._redis.set(f"stalactite:upload:{name}", content, ex=KEEP_SECONDS)

    def _touch(self, name: str) -> bool:
        return bool(self._redis.expire(f"stalactite:upload:{name}", KEEP_SECONDS))

    def _read(self, name: str) -> bytes | None:
        return cast("bytes | None", self._redis.get(f"stalactite:upload:{name}"))
