"""`levycarma run`."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import click

from levycarma.pipeline.location import snakefile, workflow_root

_SLURM = "workflow/profiles/slurm"


def _hand_over(command: list[str]) -> None:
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
