"""A status line for long work, shown only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    with tqdm(bar_format="{desc} [{elapsed}]", disable=None, leave=False) as line:
        yield line.set_description_str
