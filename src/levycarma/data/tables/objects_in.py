"""Splitting a catalogue into its objects, each of which is read on its own."""

from collections.abc import Callable, Iterator
from typing import Any

from levycarma.data.series import Series
from levycarma.data.tables.options import ReadOptions


def read_each(data: Any, each: str, options: ReadOptions | None = None) -> Iterator[tuple[str, Callable[[], Series]]]:
    """Each object's name, and a small picklable function that reads it. `each` is a key column, or "file"."""
    raise NotImplementedError
