"""Telling whoever waits that a kernel is being compiled. Apart from `compiled`, which is slow to import."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []


def announce_compilation() -> None:
    """Each listener hears of it once."""
    while listeners:
        listeners.pop()()
