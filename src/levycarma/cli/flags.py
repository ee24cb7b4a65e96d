"""This module makes the commands' flags from the declared options, and holds the flags that commands share."""

import csv
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from levycarma.base.options import Option
from levycarma.estimation.options import CHOSEN, with_given

Decorator = Callable[[Any], Any]
Words = tuple[str, ...]  # what click makes of a repeated flag or argument

option = partial(click.option, show_default=True)
PATH = click.Path()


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


def _flag(name: str, one: Option) -> Decorator:
    """Return the decorator that adds one option's flag to a command."""
    word = name.replace("_", "-")
    repeated = one.many in ("repeat", "pairs")
    text = one.help
    if repeated:
        text += " Repeat the flag for each."
    if one.unset:
        text += f"  [default: {one.unset}]"
    if one.kind is bool:
        spelling = f"--{word}/--no-{word}" if one.default or name in CHOSEN else f"--{word}"
        return option(spelling, name, is_flag=True, default=one.default, show_default=one.default, help=text)
    return option(
        f"-{word}" if len(word) == 1 else f"--{word}",
        name,
        type=click.Choice(one.choices) if one.choices else str if one.words else one.kind,
        default=None if one.many else one.default,
        multiple=repeated,
        metavar="|".join(["N", *one.words]) if one.words else one.metavar,
        callback=lambda context, parameter, given: _value(one, given),
        help=text,
    )


def flags(options: dict[str, Option]) -> Decorator:
    """Return a decorator that adds a flag for each option, in their order."""

    def decorate(command: Any) -> Any:
        for name, one in reversed(options.items()):
            command = _flag(name, one)(command)
        return command

    return decorate


def with_given_flags(options: dict[str, Any]) -> dict[str, Any]:
    """Let `-p auto` know which flags were typed."""
    source = click.get_current_context().get_parameter_source
    return with_given(options, [name for name in CHOSEN if source(name) != click.core.ParameterSource.DEFAULT])


def _scenario(context: click.Context, parameter: click.Parameter, given: Words) -> Any:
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


data_files = click.argument("files", nargs=-1, required=True, type=PATH)
model_path = click.argument("model", type=PATH)
out_folder = partial(option, "--out", type=click.Path(file_okay=False), help="Folder for the results.")
out_file = partial(option, "--out", type=PATH, help="A .csv or .nc file; a PNG goes beside it.")
path_seed = option("--seed", type=int, help="For repeatable paths.")
dimension_order = option(
    "--time-first", is_flag=True, help="In a .nc file, put time before the path or member, as CDO needs."
)
regressor_files = option(
    "--regressors", multiple=True, type=PATH, metavar="FILE", help="The regressors' values, if the model has any."
)
input_values = option(
    "--inputs",
    multiple=True,
    metavar="FILE|NAME=VALUE",
    callback=_scenario,
    help="Further values of the model's inputs: a file, or a constant; repeat for several.",
)
