"""The errors and warnings that are meant for users."""

from collections.abc import Iterator
from contextlib import contextmanager

from levycarma.base.spelling import spelt


class LevycarmaError(Exception):
    """A failure whose message gives cause and remedy; shown without a traceback."""

    def __str__(self) -> str:
        return spelt(super().__str__())


class InputError(LevycarmaError, ValueError):
    """Data, arguments or settings that cannot be used."""


class RetrievalError(LevycarmaError):
    """A download that failed."""


class LevycarmaWarning(UserWarning):
    """A result that was computed but needs care."""

    def __str__(self) -> str:
        return spelt(super().__str__())


class NumericalError(InputError):
    """A computation that double precision cannot carry out on this input."""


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
