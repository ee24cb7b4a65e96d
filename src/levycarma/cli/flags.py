"""Flags made from the declared options."""

import csv
import os
from collections.abc import Callable
from typing import Any

import click

from levycarma.base.options import Option
from levycarma.estimation.options import CHOSEN, with_given


def _value(one: Option, given: Any) -> Any:
    """Convert what click has parsed to what the library takes."""
    if one.words and given not in one.words:
        return click.INT.convert(given, None, None)
    if one.many and not given:
        return one.default
    if one.many == "comma":
        return next(csv.reader([given], skipinitialspace=True))
    if one.many == "pairs":
        if not all("=" in pair for pair in given):
            raise click.BadParameter("write it as KEY=VALUE, such as band=g.")
        return dict(pair.split("=", 1) for pair in given)
    return given


def _flag(name: str, one: Option) -> Callable[[Any], Any]:
    word = name.replace("_", "-")
    repeated = one.many in ("repeat", "pairs")
    text = one.help + " Repeat the flag for each." * repeated + f"  [default: {one.unset}]" * bool(one.unset)
    details: dict[str, Any] = {"help": text}
    if one.kind is bool:
        spelling = f"--{word}/--no-{word}" if one.default or name in CHOSEN else f"--{word}"
        return click.option(spelling, name, is_flag=True, default=one.default, show_default=one.default, **details)
    if not one.many and one.default is not None:
        details |= {"default": one.default, "show_default": True}
    return click.option(
        f"-{word}" if len(word) == 1 else f"--{word}",
        name,
        type=click.Choice(one.choices) if one.choices else str if one.words else one.kind,
        multiple=repeated,
        metavar="|".join(["N", *one.words]) if one.words else one.metavar,
        callback=lambda context, parameter, given: _value(one, given),
        **details,
    )


def flags(options: dict[str, Option]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for name, one in reversed(options.items()):
            command = _flag(name, one)(command)
        return command

    return decorate


def with_given_flags(options: dict[str, Any]) -> dict[str, Any]:
    """Let `-p auto` know which flags were typed."""
    source = click.get_current_context().get_parameter_source
    return with_given(options, [name for name in CHOSEN if source(name) != click.core.ParameterSource.DEFAULT])


dimension_order = click.option(
    "--time-first", is_flag=True, help="In a .nc file, put time before the path or member, as CDO needs."
)
regressor_files = click.option(
    "--regressors",
    multiple=True,
    type=click.Path(),
    metavar="FILE",
    help="The regressors' values, if the model has any.",
)


def _scenario(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> Any:
    """Return files as a list, and constants as a dict."""
    pairs = [one.rpartition("=") for one in given if "=" in one and not os.path.exists(one)]
    if not pairs:
        return list(given) or None
    if len(pairs) < len(given):
        raise click.BadParameter("give files, or NAME=VALUE and NAME=FILE for each input, but not both kinds.")
    try:
        return {name: value if os.path.exists(value) else float(value) for name, _, value in pairs}
    except ValueError:
        raise click.BadParameter("after the = comes a number or a file, as in rain=0.") from None


input_values = click.option(
    "--inputs",
    multiple=True,
    metavar="FILE|NAME=VALUE",
    callback=_scenario,
    help="Further values of the model's inputs: a file, or a constant; repeat for several.",
)
