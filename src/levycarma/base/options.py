"""Options as dataclass fields that carry their own type and help.

The command line and the config's schema are made from these, so an option is declared once.
"""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from levycarma.base.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    """`kind` is the type of one value.

    `many` says how a command line gives several: "comma" in one word, "repeat" by repeating the flag, or
    "pairs" as repeated KEY=VALUE for a mapping. `unset` says what a default of None means, and `words`
    may be given in place of a number.
    """

    default: Any
    kind: type
    help: str
    choices: tuple[str, ...] = ()
    many: str = ""
    metavar: str | None = None
    unset: str = ""
    words: tuple[str, ...] = ()


def option(default: Any, kind: type, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(default, kind, help, **details)})


def declared(group: Any) -> dict[str, Option]:
    return {one.name: one.metadata["option"] for one in fields(group) if "option" in one.metadata}


def check_choices(options: Any) -> None:
    for name, one in declared(options).items():
        if one.choices and (value := getattr(options, name)) not in (one.default, *one.choices):
            raise InputError(f"{name} must be one of {', '.join(map(repr, one.choices))}, not {value!r}.")


def pick(group: type[T], values: dict[str, Any]) -> T:
    """The group's own options out of a larger set."""
    return group(**{name: values[name] for name in declared(group) if name in values})
