"""`levycarma inspect`."""

from typing import Any

import click

from levycarma.base.options import declared
from levycarma.cli.flags import flags
from levycarma.data.tables.options import ReadOptions
from levycarma.stages.options import FIT_OPTIONS


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@flags(declared(ReadOptions) | {name: FIT_OPTIONS[name] for name in ("start", "end")})
def inspect(files: tuple[str, ...], **options: Any) -> None:
    """Show how each column of FILES would be read, why, and the flag that changes it.

    Nothing is fitted or written. It takes the reading options of `fit`, so that you can try them first.

    \b
    Examples:
      levycarma inspect station.txt
      levycarma inspect survey.csv --pivot band --ignore airmass
    """
    from levycarma.api import inspecting

    click.echo(inspecting.inspect(files, **options))
