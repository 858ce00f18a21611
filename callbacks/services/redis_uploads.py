"""Uploaded files in Redis, for servers on several machines."""

import errno
from typing import cast

from redis import Redis
from redis.exceptions import OutOfMemoryError

from callbacks.services.connections import reaching
from callbacks.services.folders import KEEP_SECONDS
from callbacks.services.uploads import Uploads


class RedisUploads(Uploads):
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    @reaching()
    def _write(self, name: str, content: bytes) -> None:
        try:
            self._redis.set(f"stalactite:upload:{name}", content, ex=KEEP_SECONDS)
        except OutOfMemoryError as error:
            raise OSError(errno.ENOSPC, "Redis is full") from error

    @reaching()
    def _exists(self, name: str) -> bool:
        return bool(self._redis.exists(f"stalactite:upload:{name}"))

    @reaching()
    def _touch(self, name: str) -> bool:
        return bool(self._redis.expire(f"stalactite:upload:{name}", KEEP_SECONDS))

    @reaching()
    def _read(self, name: str) -> bytes | None:
        return cast("bytes | None", self._redis.get(f"stalactite:upload:{name}"))
