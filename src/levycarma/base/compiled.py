"""How kernels are compiled and cached, and how work is spread over threads."""

import contextlib
import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable
from threadpoolctl import ThreadpoolController

from levycarma.base import intrinsics
from levycarma.base.errors import announce_compilation

# Fused and reordered sums let loops vectorise; NaN and infinity keep their meaning. The rest only saves compiling.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_rewrites": True}
_INNER: list[Any] = []


class _SharedCache:
    """Stands in for numba's cache files, so that many machines can share one folder without locks.

    numba numbers a function's files through an index, and two processes that compile different
    signatures at once can each take the same number. Here a file is named after all that it depends
    on and renamed into place, so the worst a race can do is compile twice.
    """

    def __init__(self, files: Any, function: Any) -> None:
        self._files, self._function = files, function

    def _name(self, key: Any) -> str:
        # numba does not notice a change in a kernel that this one calls from another file.
        known = list(self._function.__globals__.values())
        called = [value.py_func for value in known if is_jitted(value)]
        called += [value for value in known if any(value is one for one in _INNER)]
        paths = {__file__, *map(inspect.getfile, (intrinsics, self._function, *called))}
        sources = [Path(path).read_bytes() for path in sorted(paths)]
        digest = hashlib.sha256(repr((numba.__version__, str(key[0]), key[1], sources)).encode()).hexdigest()[:24]
        return self._files._data_name(digest)

    def load(self, key: Any) -> Any:
        return self._files._load_data(self._name(key))

    def save(self, key: Any, data: Any) -> None:
        self._files._save_data(self._name(key), data)

    def flush(self) -> None:
        pass


class _OptionalCache:
    """Wraps numba's cache so that any failure, from a full disk to a renamed method, costs only a compilation."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            if (found := self._inner.load_overload(*arguments)) is not None:
                return found
        announce_compilation()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self._inner.save_overload(*arguments)


def _install_cache(compiled: Any, function: Any) -> None:
    """Give a kernel our cache or none, but never numba's own, which would serve code that is out of date.

    There is none if no folder can be written to, if NUMBA_DISABLE_JIT left a plain function, or if numba has changed.
    """
    if (none := getattr(compiled, "_cache", None)) is None:
        return
    try:
        compiled.enable_caching()
        files = compiled._cache._cache_file
        files._data_name_pattern = files._data_name_pattern.replace("{number:d}", "{number}")
        compiled._cache._cache_file = _SharedCache(files, function)
        compiled._cache = _OptionalCache(compiled._cache)
    except Exception:
        compiled._cache = none


def kernel(function: Any, allocates: bool = True, is_argument: bool = False) -> Any:
    """Compile a function on first use, and keep the result on disk. One that is passed to a kernel `is_argument`."""
    options = _OPTIONS | {"nogil": True, "_nrt": allocates, "no_cfunc_wrapper": not is_argument}
    compiled: Any = numba.njit(**options)(function)  # type: ignore[call-overload]
    _install_cache(compiled, function)
    return compiled


def lean_kernel(function: Any) -> Any:
    """Make a kernel that creates and returns no arrays. It counts no references, so it compiles and runs sooner."""
    return kernel(function, allocates=False)


def inner(function: Any) -> Any:
    """Let kernels call a function that creates no arrays. Called from Python, it runs uncompiled."""
    _INNER.append(function)
    return register_jitable(_nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function)


@cache
def keep_freed_memory() -> None:
    """Have large arrays reuse freed memory, which is several times quicker than touching fresh pages.

    Linux's allocator keeps up to twice the largest block that it has had back, if that was below 32 MB.
    """
    np.empty(31 * 2**20, np.uint8)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (so that its BLAS is among those found)

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Return a context with one BLAS thread. The matrices are small, so more threads only wait for each other."""
    return _thread_pools().limit(limits=1)


def in_threads(work: Callable[[Any], Any], items: Sequence[Any], threads: int | None = None) -> list[Any]:
    """Map over items in plain threads, which will do as the kernels and NumPy's generators both release the GIL."""
    allowed = os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    count = min(threads or int(allowed), len(items))
    if count <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, items))
