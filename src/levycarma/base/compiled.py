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
from llvmlite import ir
from numba import types
from numba.extending import is_jitted, lower_builtin, type_callable
from threadpoolctl import ThreadpoolController

from levycarma.base.notices import announce_compilation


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
        called = (value.py_func for value in self._function.__globals__.values() if is_jitted(value))
        sources = [
            Path(path).read_bytes() for path in sorted({__file__, *map(inspect.getfile, (self._function, *called))})
        ]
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


def kernel(function: Any) -> Any:
    """Compile on first use. Fused and reordered sums let loops vectorise; NaN and infinity keep their meaning."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})(function)
    _install_cache(compiled, function)
    return compiled


def scratch(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
    """A matrix of zeros whose shape is the two tuples' lengths.

    In a kernel it lies on the stack with its size known, so that small ones end up in registers. It cannot be returned.
    """
    return np.zeros((len(rows), len(columns)))


@type_callable(scratch)
def _type_scratch(context: Any) -> Any:
    return lambda rows, columns: types.Array(types.float64, 2, "C")


def _on_stack(context: Any, builder: Any, signature: Any) -> Any:
    from numba.core import cgutils
    from numba.np.arrayobj import populate_array

    rows, columns = map(len, signature.args)
    memory = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), rows * columns), zfill=True)
    array = context.make_array(signature.return_type)(context, builder)
    shape, strides = (
        [context.get_constant(types.intp, n) for n in pair] for pair in ((rows, columns), (8 * columns, 8))
    )
    populate_array(array, builder.bitcast(memory, array.data.type), shape, strides, strides[1], None)
    return array._getvalue()


@lower_builtin(scratch, types.BaseTuple, types.BaseTuple)
def _lower_scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    try:
        return _on_stack(context, builder, signature)
    except (ImportError, AttributeError, TypeError):  # numba's private names have changed; the heap is only slower
        return context.compile_internal(builder, scratch, signature, arguments)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (so that its BLAS is among those found)

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context. The matrices are small, so more threads only wait for each other."""
    return _thread_pools().limit(limits=1)


def in_threads(work: Callable[[Any], Any], items: Sequence[Any], threads: int | None = None) -> list[Any]:
    """Map over items. Plain threads, as the kernels and NumPy's generators both release the GIL."""
    allowed = os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    count = min(threads or int(allowed), len(items))
    if count <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, items))
