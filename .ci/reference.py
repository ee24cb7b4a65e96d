"""Check docs/reference.md against the docstrings of every public name; with --write, make it from them."""

import inspect
import re
import sys
from functools import cached_property
from pathlib import Path

import levycarma
from levycarma.api.spectrum import Spectrum
from levycarma.api.subjects import Forecasts
from levycarma.levy.nig import FittedNIG
from levycarma.stages.backtest import Backtest
from levycarma.stages.options import FIT_OPTIONS

PAGE = Path(__file__).parents[1] / "docs/reference.md"
RETURNED = [Backtest, FittedNIG, Forecasts, Spectrum]


def call(name, function):
    """Without annotations, which the docstrings put in words."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name not in ("self", "cls")
    ]
    return name + re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(parameters)))


def words(thing, name):
    """A dataclass without a docstring is given its signature as one."""
    text = inspect.getdoc(thing) or ""
    if not text or (text.startswith(f"{name}(") and "\n" not in text):
        sys.exit(f"{name} is public and has no docstring.")
    return text.replace("<", "&lt;") if "`" not in text else text


def members(kind):
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("levycarma")]
    inherited = {name for base in ours[:-1] if base.__name__ in levycarma.__all__ for name in dir(base)}
    found = {
        name: value for base in ours for name, value in vars(base).items() if name[0] != "_" and name not in inherited
    }
    for name, value in sorted(found.items()):
        if isinstance(value, property | cached_property):
            yield name, inspect.getdoc(value)
        elif callable(getattr(kind, name)) and not isinstance(value, type):
            yield call(name, getattr(kind, name)), inspect.getdoc(getattr(kind, name))


def entry(thing):
    name, made = thing.__name__, thing.__name__ in levycarma.__all__
    plain = inspect.isclass(thing) and (
        issubclass(thing, BaseException) or name in ("FittedModel", "Forecast", "Driver")
    )
    lines = [f"## {name}", *([f"`{call(name, thing)}`"] if made and not plain else []), words(thing, name)]
    if inspect.isclass(thing):
        rows = [f"- `{member}`: {' '.join(text.split())}" for member, text in members(thing) if text]
        others = [f"`{member}`" for member, text in members(thing) if not text]
        lines += ["\n".join(rows)] * bool(rows) + [f"Also {', '.join(others)}."] * bool(others)
    return "\n\n".join(lines)


def options():
    rows = [
        f"| `{name}` | {one.unset or f'`{one.default!r}`'} | {one.help}"
        + f" One of {', '.join(f'`{c}`' for c in one.choices)}." * bool(one.choices)
        + " |"
        for name, one in FIT_OPTIONS.items()
    ]
    head = "Each is a keyword of `fit`, a flag of `levycarma fit` (with hyphens) and a key of a config entry."
    return "\n".join(
        ["## Options of a fit", "", head, "", "| Option | Default | Meaning |", "| --- | --- | --- |", *rows]
    )


things = sorted(
    [*(getattr(levycarma, name) for name in levycarma.__all__), *RETURNED], key=lambda thing: thing.__name__.lower()
)
head = (
    "# Reference\n\nEvery public name, and the classes that they return. "
    "`.ci/reference.py --write` makes this page from the docstrings."
)
text = "\n\n".join([head, options(), *map(entry, things)]) + "\n"
if "--write" in sys.argv:
    PAGE.write_text(text, encoding="utf-8")
elif PAGE.read_text(encoding="utf-8") != text:
    sys.exit("docs/reference.md is out of date. Run .venv/bin/python .ci/reference.py --write")
