"""The `levycarma` command."""

import atexit
import gc
import io
import sys
import warnings
from typing import Any

import click

from levycarma import __version__
from levycarma.base.errors import LevycarmaError, plain_numerical_errors
from levycarma.base.notices import listeners
from levycarma.base.spelling import naming_flags
from levycarma.cli.average import average
from levycarma.cli.fit import fit, inspect, verify
from levycarma.cli.forecast import forecast, simulate, smooth
from levycarma.cli.run import run


class _Commands(click.Group):
    """Shows failures and warnings as single messages."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # a terminal may lack α or a column's letters
        # Imports make most of a command's objects. Searching them for cycles, now or at exit, costs a tenth of a fit.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        listeners[:] = [lambda: click.echo("\rCompiling for this machine. It takes a while, but only once.", err=True)]
        try:
            with warnings.catch_warnings(), naming_flags(), plain_numerical_errors("command"):
                warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
                return super().invoke(ctx)
        except LevycarmaError as error:
            raise click.ClickException(Exception.__str__(error)) from None
        except MemoryError:
            raise click.ClickException("There is not enough memory. Use less data or fewer paths.") from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(
                f"{error.filename or 'A file'}: {error.strerror}. Check the path and the disk."
            ) from None
        finally:
            listeners.clear()


@click.group(
    cls=_Commands,
    commands=[run, average, inspect, fit, simulate, forecast, smooth, verify],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def main() -> None:
    """Lévy-driven MCARMA models: fit, simulate and forecast.

    \b
    Examples:
      levycarma run
      levycarma average era5/*.nc --lat 60 --level 10 > daily.csv
      levycarma inspect daily.csv
      levycarma fit daily.csv -p 2 --out fit
      levycarma simulate fit/model.json --paths 10 --out paths.csv
      levycarma forecast fit/model.json --below wind 0
      levycarma smooth fit/model.json daily.csv
      levycarma verify daily.csv -p 2 --out verify
    """
