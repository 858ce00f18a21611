"""Numba's settings for every kernel: cached on disk, free of the GIL, and never compiled in silence."""

import inspect
import logging
import sys
import time
import zlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

from numba import njit
from numba.core import event
from tqdm import tqdm

_PAUSE = 2.0  # seconds; kernels that follow each other more closely are one wait to the user
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,  # no kernel is passed as a value
}
KERNELS: list[Any] = []
inlined = njit(inline="always")


def kernel(function: Callable[..., Any]) -> Any:
    try:
        compiled = njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:  # Numba found no folder that it can write to
        compiled = njit(**_SETTINGS)(function)
        _announcer.kept = False
    KERNELS.append(compiled)
    return compiled


def kernel_calling(*modules: ModuleType) -> Callable[[Callable[..., Any]], Any]:
    """`kernel`, under a cache name that changes with these modules: Numba notices only its own file."""
    checksum = zlib.crc32("".join(map(inspect.getsource, modules)).encode())

    def compile_named(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{checksum:x}"
        return kernel(function)

    return compile_named


def can_keep() -> bool:
    """Whether there is a folder for the compiled kernels."""
    return _announcer.kept


def under_way() -> bool:
    """Whether this process is compiling. Loading a kernel from the cache does not count."""
    return _announcer.depth > 0 or time.monotonic() < _announcer.ended + _PAUSE


def explained(stage: str) -> str:
    """A stage of some work, with the reason for the wait if the compiler is holding it up."""
    return f"{stage}: first compiling the numerical routines" if under_way() else stage


class _Announcer(event.Listener):
    """Numba compiles on one thread at a time, and a kernel's callees within it."""

    depth, ended, kept = 0, float("-inf"), True

    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] not in KERNELS:
            return
        if not under_way():
            self._say()
        self.depth += 1

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] in KERNELS:
            self.ended = time.monotonic()
            self.depth -= 1

    def _say(self) -> None:
        afterwards = (
            "They are kept for next time; `stalactite --compile` does them all ahead of use."
            if self.kept
            else "No folder can be written to keep them in: set NUMBA_CACHE_DIR to one."
        )
        with tqdm.external_write_mode(sys.stderr, nolock=True):  # clear of any progress bar
            logging.getLogger(__name__).warning(
                "Stalactite is compiling numerical routines, which can take half a minute. %s", afterwards
            )


_announcer = _Announcer()
event.register("numba:compile", _announcer)
