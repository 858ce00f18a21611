"""Uploaded files, each under an unguessable id and readable only by the browser that sent it."""

import hashlib
import os
import secrets
from pathlib import Path

from callbacks.services.folders import private_folder, prune
from diagnostics.errors import ReadError

MOST_BYTES = 2 * 1024**3


class Uploads:
    def __init__(self, folder: Path) -> None:
        self._folder = private_folder(folder)
        self.prune()

    def prune(self) -> None:
        prune(self._folder, MOST_BYTES)

    def add(self, owner: str, content: bytes) -> str:
        source = secrets.token_urlsafe(18)
        self._path(owner, source).write_bytes(content)
        self.prune()
        return source

    def find(self, owner: str, source: str) -> Path:
        """The file, which is then kept for another day."""
        path = self._path(owner, source)
        try:
            os.utime(path)
        except FileNotFoundError:
            raise ReadError(
                "The server no longer has this file: uploads are kept for a day, and only for the browser "
                "that sent them. Open the file again."
            ) from None
        return path

    def _path(self, owner: str, source: str) -> Path:
        # A digest, so that nothing a browser sends is ever part of a path.
        return self._folder / hashlib.sha256(repr((owner, source)).encode()).hexdigest()
