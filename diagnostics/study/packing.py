"""Exclusions as JSON that fits a browser's storage, which holds about five million characters.

A few are pairs of a row and its reason. Many are each reason once, and the rows compressed.
"""

import base64
import zlib
from typing import Any

import numpy as np

from diagnostics.data.reading.limits import MAX_ROWS

Exclusions = tuple[tuple[int, str], ...]
_MOST_PAIRS = 20
_WHOLE = np.dtype("<i4")


def pack(exclusions: Exclusions) -> Any:
    if len(exclusions) <= _MOST_PAIRS:
        return [list(entry) for entry in exclusions]
    reasons: dict[str, int] = {}
    which = [reasons.setdefault(reason, len(reasons)) for _, reason in exclusions]
    gaps = np.diff([row for row, _ in exclusions], prepend=0)  # small and repetitive, unlike the rows
    return {"reasons": list(reasons), "which": _compress(which), "gaps": _compress(gaps)}


def unpack(packed: Any) -> Exclusions:
    """Either form, at any length. Damage raises a ValueError, TypeError or KeyError."""
    if not isinstance(packed, dict):
        return tuple((row, reason) for row, reason in packed)
    reasons = dict(enumerate(packed["reasons"]))
    rows, which = _expand(packed["gaps"]).cumsum(dtype=np.int64), _expand(packed["which"])
    return tuple(zip(rows.tolist(), (reasons[place] for place in which.tolist()), strict=True))


def _compress(numbers: Any) -> str:
    return base64.b64encode(zlib.compress(np.asarray(numbers, _WHOLE).tobytes())).decode()


def _expand(text: str) -> np.ndarray:
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(base64.b64decode(text), MAX_ROWS * _WHOLE.itemsize + 1)
    except zlib.error as error:
        raise ValueError("the numbers are damaged") from error
    if not stream.eof:
        raise ValueError("the numbers are cut short, or more than a table has rows")
    return np.frombuffer(content, _WHOLE)
