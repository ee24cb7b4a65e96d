"""This module respells the options in a message, which are written as flags, as keywords for users of Python."""

import contextlib
import os
import re
import shlex
from collections.abc import Iterator

# In the environment, so that worker processes follow their parent.
_COMMAND_LINE = "LEVYCARMA_NAME_FLAGS"
SWITCHES = ("averaged", "measurement-noise", "integrated", "weighted", "clustering", "wander", "robust")
LISTS = ("columns", "errors", "regressors", "inputs", "ignore", "rows", "widths")
VALUES = (
    *("method", "start", "end", "ks-replicates", "transform", "select", "effort", "seasonal-reversion", "period"),
    *("harmonics", "variance-harmonics", "mean-cycles", "time", "date-order", "decimal", "missing", "encoding"),
    *("sheet", "first-date", "calendar", "timezone", "where", "pivot", "by", "each", "split", "data"),
    *("time-format", "header", "driver", "fixed", "initial", "levels"),
)
_ORDER = re.compile(r"(?<!\S)-([pq]) (\d+|auto)\b(?=( -)?)")
_FLAG = re.compile(
    rf"(?<![\w/.'-])--(no-[a-z-]+|{'|'.join((*SWITCHES, *LISTS, *VALUES))})(?![\w-])"
    # A word is the flag's value if it is plainly one, or if it ends a clause.
    r"""(?:[= ]('[^']*'|[.,](?= |$)|-?\d+(?:\.\d+)?(?:e[-+]\d+)?(?![\w,=]\S)|(?:none|dmy|mdy|ymd|exact|euler)\b"""
    r"""|(?!or |and )[^\s'-][^\s']*?(?=[,.;)]?$|[,.;)] |( or)? --)))?"""
)


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Show messages as they are written, for a command."""
    os.environ[_COMMAND_LINE] = "1"
    try:
        yield
    finally:
        os.environ.pop(_COMMAND_LINE, None)


def _literal(word: str) -> str:
    return word if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", word) else repr(word)


def _keyword(match: re.Match[str]) -> str:
    """Return a matched flag as a keyword argument, with a comma if another flag follows."""
    return _assignment(match) + ("," if match.string.startswith(" --", match.end()) else "")


def _assignment(match: re.Match[str]) -> str:
    """Return a matched flag and its value as Python would have them."""
    flag, name = match[1], match[1].removeprefix("no-").replace("-", "_")
    if flag in SWITCHES or flag.startswith("no-"):
        return f"{name}={flag in SWITCHES}{match[0][2 + len(flag) :]}"
    if match[2] is None:
        return f"`{name}`"
    value = shlex.split(match[2])[0] if match[2].startswith("'") else match[2]
    if flag == "where" and "=" in value:
        return "where={{{}: {}}}".format(*map(_literal, value.split("=", 1)))
    if flag in LISTS and value != "none":
        return f"{name}=[{', '.join(map(_literal, value.split(',')))}]"
    return f"{name}={_literal(value)}"


def spelt(message: str) -> str:
    """Return a message with its options as the user would write them here."""
    if _COMMAND_LINE in os.environ:
        return message
    message = _ORDER.sub(lambda match: f"{match[1]}={_literal(match[2])}{',' if match[3] else ''}", message)
    return _FLAG.sub(_keyword, message)
