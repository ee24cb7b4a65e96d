"""The errors and warnings that are meant for users."""


class LevycarmaError(Exception):
    """A failure whose message gives cause and remedy; shown without a traceback."""


class InputError(LevycarmaError, ValueError):
    """Data, arguments or settings that cannot be used."""


class RetrievalError(LevycarmaError):
    """A download that failed."""


class LevycarmaWarning(UserWarning):
    """A result that was computed but needs care."""
