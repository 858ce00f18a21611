"""Numba's settings for every kernel: cached on disk, and free of the GIL."""

import inspect
import zlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

from numba import njit

kernel = njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
inlined = njit(inline="always")


def kernel_calling(*modules: ModuleType) -> Callable[[Callable[..., Any]], Any]:
    """`kernel`, under a cache name that changes with these modules: Numba notices only its own file."""
    checksum = zlib.crc32("".join(map(inspect.getsource, modules)).encode())

    def compile_named(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{checksum:x}"
        return kernel(function)

    return compile_named
