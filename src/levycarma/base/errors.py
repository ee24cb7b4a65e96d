"""This module defines the errors and warnings that are meant for users.

It also has the notice that a kernel is being compiled, because `compiled` is too slow to import for those who listen.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from levycarma.base.spelling import spelt


class LevycarmaError(Exception):
    """The base class of this package's errors. The message gives the cause and a remedy."""

    def __str__(self) -> str:
        return spelt(super().__str__())


class InputError(LevycarmaError, ValueError):
    """Raised for data, arguments or settings that cannot be used. It is also a `ValueError`."""


class RetrievalError(LevycarmaError):
    """Raised when a download fails."""


class LevycarmaWarning(UserWarning):
    """Warns of a result that was computed but needs care."""

    def __str__(self) -> str:
        return spelt(super().__str__())


class NumericalError(InputError):
    """Raised when double precision cannot carry out a computation on this input."""


@contextmanager
def plain_numerical_errors(task: str) -> Iterator[None]:
    """Turn the failures of floating-point code into one message. Also a decorator."""
    try:
        yield
    except (ValueError, ArithmeticError) as error:
        from numpy.linalg import LinAlgError  # only now, so that --help loads no NumPy

        # SciPy reports an overflow upstream as a plain ValueError.
        if not (isinstance(error, LinAlgError | ArithmeticError) or "infs or NaNs" in str(error)):
            raise
        raise NumericalError(
            f"The {task} failed numerically ({error}). Lower the order, leave out a variable that nearly repeats"
            " another, or rescale the times."
        ) from error


listeners: list[Callable[[], None]] = []


def announce_compilation() -> None:
    """Tell each of the `listeners`, once, that a kernel is being compiled."""
    while listeners:
        listeners.pop()()
