"""This module declares options as dataclass fields that carry their own type and help.

The command line, the config's schema and the docstring of `fit` are made from these, so an option is declared once.
"""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from levycarma.base.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    """Declares one option, whose values have the type `kind`.

    `many` says how a command line gives several: "comma" in one word, "repeat" by repeating the flag, or
    "pairs" as repeated KEY=VALUE for a mapping. `unset` says what a default of None means, and `words`
    may be given in place of a number. `takes` names the types that Python accepts, if `kind` and `many` do not, and
    `python` adds to the help what holds only there.
    """

    default: Any
    kind: type
    help: str
    choices: tuple[str, ...] = ()
    many: str = ""
    metavar: str | None = None
    unset: str = ""
    words: tuple[str, ...] = ()
    takes: str = ""
    python: str = ""

    def parameter(self, name: str) -> list[str]:
        """Return the lines that describe this option under "Parameters" in a docstring."""
        kind = self.kind.__name__
        kinds = [f"{kind} or list of {kind}" if self.many else kind, *map(repr, self.words)]
        takes = self.takes or (f"{{{', '.join(map(repr, self.choices))}}}" if self.choices else " or ".join(kinds))
        default = "optional" if self.default in (None, ()) else f"default {self.default!r}"
        text = " ".join(filter(None, [self.help, self.python, self.unset and f"Default: {self.unset}."]))
        return [f"{name} : {takes}, {default}", *textwrap.indent(textwrap.fill(text, 108), "    ").splitlines()]


def documenting(options: dict[str, Option]) -> Callable[[T], T]:
    """Make a decorator that puts these options in place of the line `{options}` in a docstring."""

    def decorate(function: T) -> T:
        if function.__doc__:  # python -OO drops docstrings
            lines = [line for name, one in options.items() for line in one.parameter(name)]
            function.__doc__ = inspect.cleandoc(function.__doc__).replace("{options}", "\n".join(lines))
        return function

    return decorate


def option(default: Any, kind: type, help: str, **details: Any) -> Any:
    """Declare a dataclass field as an `Option`."""
    return field(default=default, metadata={"option": Option(default, kind, help, **details)})


def declared(group: Any) -> dict[str, Option]:
    """Return the options of a dataclass by name."""
    return {one.name: one.metadata["option"] for one in fields(group) if "option" in one.metadata}


def check_choices(options: Any) -> None:
    """Refuse any option of this group whose value is not among its choices."""
    for name, one in declared(options).items():
        if one.choices and (value := getattr(options, name)) not in (one.default, *one.choices):
            raise InputError(f"{name} must be one of {', '.join(map(repr, one.choices))}, not {value!r}.")


def pick(group: type[T], values: dict[str, Any]) -> T:
    """Return the group's own options out of a larger set."""
    return group(**{name: values[name] for name in declared(group) if name in values})
