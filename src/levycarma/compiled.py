"""How kernels are compiled, and how work is spread over threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

# Fused and reordered sums let loops vectorise; NaN and infinity keep their meaning.
kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


def in_threads(work: Callable[[Any], Any], items: Sequence[Any], threads: int | None = None) -> list[Any]:
    """Map over items. Plain threads, as the kernels and NumPy's generators both release the GIL."""
    count = min(threads or numba.config.NUMBA_NUM_THREADS, len(items))  # type: ignore[attr-defined]
    if count <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, items))
