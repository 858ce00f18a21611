"""Kernels run as plain Python while that is quicker than compiling them, as for the first fit of 34 rows.

The code is the same, so the results agree to rounding. A kernel that is in Numba's cache is always loaded.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

_MOST_VALUES = 3000  # in a call's arrays
_MOST_SECONDS = 5.0  # of CPU time in a process; after that, compiling is the better buy
_allowed: ContextVar[bool] = ContextVar("allowed", default=True)
_spent = 0.0


def at_first(*kernels: Any) -> None:
    """Let these run uncompiled. A call on small arrays must be short."""
    for kernel in kernels:
        # Numba calls this when it has no code for the arguments, and then calls what it returns.
        kernel._compile_for_args = partial(_choose, kernel, kernel._compile_for_args)


@contextmanager
def never() -> Iterator[None]:
    token = _allowed.set(False)
    try:
        yield
    finally:
        _allowed.reset(token)


def is_cached(kernel: Any) -> bool:
    file = getattr(kernel._cache, "_cache_file", None)
    return file is not None and bool(file._load_index())


@cache
def _plain(kernel: Any) -> Callable[..., Any]:
    """The kernel's own Python function, calling those of other kernels in turn."""
    function = kernel.py_func
    names = function.__globals__ | {
        name: _plain(value)
        for name in function.__code__.co_names
        if is_jitted(value := function.__globals__.get(name))
    }
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


def _choose(kernel: Any, compile_for: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    small = _spent < _MOST_SECONDS and _size(arguments) <= _MOST_VALUES
    if _allowed.get() and small and not is_cached(kernel):
        return partial(_run, _plain(kernel))
    return compile_for(*arguments)


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    global _spent
    start = time.thread_time()
    with np.errstate(all="ignore"):  # compiled code makes NaN and infinity in silence too
        result = function(*arguments)
    _spent += time.thread_time() - start
    return result


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, tuple) else np.size(value)
