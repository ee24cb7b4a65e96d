"""This module holds the `levycarma` command, which shows errors as plain messages, and `levycarma run`."""

import atexit
import gc
import io
import os
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from levycarma import __version__
from levycarma.base.errors import LevycarmaError, listeners, plain_numerical_errors
from levycarma.base.spelling import naming_flags
from levycarma.cli.fit import average, fit, inspect, verify
from levycarma.cli.forecast import forecast, simulate, smooth
from levycarma.pipeline.location import snakefile, workflow_root

_SLURM = "workflow/profiles/slurm"


def _hand_over(command: list[str]) -> None:
    """Let another command take this process's place, and give its exit code."""
    if sys.platform != "win32":
        os.execv(command[0], command)
    # On Windows, exec returns to the shell at once and loses the exit code. Ctrl-C reaches the child by itself.
    child = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(child.wait())


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def run(arguments: tuple[str, ...]) -> None:
    """Run the study in the current folder. ARGUMENTS go to Snakemake.

    \b
    Examples:
      levycarma run
      levycarma run paper --config mirror=data
      levycarma run --configfile mine.yaml --cores 4
    """
    root = workflow_root()
    defaults = ["--snakefile", snakefile(), "--workflow-profile", str(root / "workflow/profiles/default")]
    # The packaged cluster profile answers to the name that it has in a checkout.
    arguments = tuple(str(root / word) if word == _SLURM and not Path(word).exists() else word for word in arguments)
    arguments = tuple(re.sub("^p=", "order=", word) for word in arguments)  # Snakemake takes no one-letter keys
    _hand_over([sys.executable, "-m", "snakemake", *defaults, *arguments])


@click.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
def check(folders: tuple[Path, ...]) -> None:
    """Compare the study's results in FOLDERS with the expected ones.

    It names each number that differs by more than its tolerance, and succeeds only if all agree.

    \b
    Examples:
      levycarma check results/paper
      levycarma check results/paper results/simulated
    """
    from levycarma.pipeline.expected import check_results

    checks = list(map(check_results, folders))
    for one in checks:
        click.echo("\n".join([*one.details, f"Check: {one.verdict}."]))
    sys.exit(0 if all(one.agrees for one in checks) else 1)


class _Commands(click.Group):
    """Shows failures and warnings as single messages."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and turn its errors and warnings into messages without a traceback."""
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
    commands=[run, check, average, inspect, fit, simulate, forecast, smooth, verify],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def main() -> None:
    """Lévy-driven MCARMA models: fit, simulate and forecast.

    \b
    Examples:
      levycarma run
      levycarma check results/paper
      levycarma average era5/*.nc --lat 60 --level 10 > daily.csv
      levycarma inspect daily.csv
      levycarma fit daily.csv -p 2 --out fit
      levycarma simulate fit/model.json --paths 10 --out paths.csv
      levycarma forecast fit/model.json --below wind 0
      levycarma smooth fit/model.json daily.csv
      levycarma verify daily.csv -p 2 --out verify
    """
