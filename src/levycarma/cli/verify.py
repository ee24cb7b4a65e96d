"""`levycarma verify`."""

from pathlib import Path
from typing import Any

import click

from levycarma.cli.flags import flags, with_given_flags
from levycarma.stages.options import FIT_OPTIONS


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@click.option(
    "--out", type=click.Path(file_okay=False), default="verify", show_default=True, help="Folder for the results."
)
@click.option("-n", "--steps", "leads", type=int, help="The longest lead, in rows.  [default: up to 30]")
@click.option("--split", metavar="DATE", help="First date to forecast.  [default: half way]")
@click.option("--refits", type=int, default=8, show_default=True, help="How often to fit again on the past.")
@click.option("--origins", type=int, default=200, show_default=True, help="The most forecasts to make.")
@click.option(
    "--window", type=int, metavar="ROWS", help="Fit only this many of the latest rows.  [default: all the past]"
)
@click.option("--seed", type=int, default=0, show_default=True)
@flags(FIT_OPTIONS)
def verify(files: tuple[str, ...], out: str, **options: Any) -> None:
    """Backtest a model on FILES from rolling origins, and say whether its intervals can be trusted.

    Takes the options of `fit`. Writes scores.csv and report.html to the --out folder.

    \b
    Examples:
      levycarma verify daily.csv -p 2 -q 1 --out verify
      levycarma verify wells.csv --columns head -n 90 --window 1100
    """
    from levycarma.api.verifying import verify_with
    from levycarma.cli.progress import steps
    from levycarma.reports.backtest_page import write_backtest

    with steps() as announce:
        announce("Reading")
        result = verify_with(files, with_given_flags(options), announce)
        announce("Writing the report")
        write_backtest(out, result)
    click.echo("\n".join([*(f"Note: {note}" for note in result.notes), result.skill, result.verdict]))
    click.echo(f"\nScores: {Path(out, 'scores.csv')}\nReport: {Path(out, 'report.html')}")
