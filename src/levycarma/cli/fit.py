"""This module holds the commands that start from data: `average`, `fit`, `verify` and `inspect`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from levycarma.base.options import declared
from levycarma.cli.flags import PATH, Words, data_files, flags, option, out_folder, with_given_flags
from levycarma.data.tables.options import ReadOptions
from levycarma.estimation.options import FIT_OPTIONS

_KS_REPLICATES = replace(FIT_OPTIONS["ks_replicates"], default=None, unset="99, or 0 past 50,000 values or with --each")


@click.command()
@data_files
@option("--lat", type=float, help="Latitude in degrees, negative in the south.  [default: 60]")
@option("--band", type=float, nargs=2, metavar="SOUTH NORTH", help="A cosine-weighted band, in place of --lat.")
@option("--level", type=float, default=10, help="Pressure level in hPa.")
@option("--variable", type=click.Choice(["temperature", "wind"]), help="Only this variable.")
@option("--out", type=PATH, help="Write the CSV here, not to standard output.")
def average(
    files: Words,
    lat: float | None,
    band: tuple[float, float] | None,
    level: float,
    variable: str | None,
    out: str | None,
) -> None:
    """Daily circumpolar means of netCDF, GRIB or Zarr FILES, as CSV in K and m/s.

    \b
    Examples:
      levycarma average era5/*.nc --lat 60 --level 10 > daily.csv
      levycarma average air.nc uwnd.nc --band -75 -55 --level 50
    """
    import numpy as np
    from tqdm import tqdm

    from levycarma.base.files import csv_text, write_text
    from levycarma.data.grids import circumpolar
    from levycarma.reports.table import with_data_column

    if band and lat is not None:
        raise click.UsageError("Give --lat or --band, not both.")
    with tqdm(files, "Averaging", unit="file", disable=None, leave=False) as progress:
        quantities = [variable] if variable else ["temperature", "wind"]
        series = circumpolar.average(progress, band or (60.0 if lat is None else lat), level, quantities)
    for note in series.notes:
        click.echo(f"Note: {note}", err=True)
    series = series.rows(series.observed)
    rows = (
        [date, *("" if np.isnan(value) else f"{value:.6f}" for value in row)]
        for date, row in zip(series.clock.labels(series.times), series.values)
    )
    text = csv_text(*with_data_column(["date", *series.names], rows, series.simulated))
    if out:
        write_text(out, text)
    else:
        click.echo(text, nl=False)


@click.command()
@data_files
@out_folder(default="fit")
@option("--each", metavar="COLUMN|file", help="A separate fit for each value of this column, or for each file.")
@option("--cores", type=click.IntRange(1), metavar="N", help="Processes for --each.  [default: all cores]")
@option("--report/--no-report", default=True, help="Write the page, tables and figures too.")
@flags(FIT_OPTIONS | {"ks_replicates": _KS_REPLICATES})
def fit(files: Words, out: str, each: str | None, cores: int | None, report: bool, **options: Any) -> None:
    """Fit a model to the tables in FILES, joined on time.

    Writes model.json, report.html, tables and figures to the --out folder. With --each, it writes catalogue.csv and
    each object's model.json, and a rerun fits only what is new or has changed.

    \b
    Examples:
      levycarma fit daily.csv -p auto --out fit
      levycarma fit daily.csv -p 2 -q 1 --transform log
      levycarma fit etmgeg_348.txt --columns TG,FG -p 4 --method euler
      levycarma fit a.xlsx b.nc --start 1990 --missing=-9999
      levycarma fit survey.csv --each object --columns mag -p 1
    """
    options = with_given_flags(options)
    if each is not None:
        return _fit_each(files, each, out, cores, options)
    if cores is not None:
        raise click.UsageError("--cores shares out the objects of a catalogue. Give --each too, or leave it out.")
    from tqdm import tqdm

    from levycarma.api.fit_folder import fit_to_folder
    from levycarma.cli.output import steps

    def show(summary: str) -> None:
        with tqdm.external_write_mode():
            click.echo(f"{summary}\n\nModel:  {Path(out, 'model.json')}")

    with steps() as announce:
        fit_to_folder(files, out, options, announce, show, report, processes=4)
    if report:
        click.echo(f"Report: {Path(out, 'report.html')}")


def _fit_each(files: Words, each: str, out: str, cores: int | None, options: dict[str, Any]) -> None:
    """Fit each object of a catalogue, and write the table of them all."""
    from levycarma.api.catalogue import fit_objects
    from levycarma.reports.catalogue import require_a_fit, tally, write_catalogue

    rows = fit_objects(files, each, options | {"ks_replicates": options["ks_replicates"] or 0}, out, cores)
    if rows:
        write_catalogue(path := Path(out, "catalogue.csv"), rows)
        click.echo(f"{tally(rows)}\n\nCatalogue: {path}")
    require_a_fit(rows)


@click.command()
@data_files
@out_folder(default="verify")
@option("-n", "--steps", "leads", type=int, help="The longest lead, in rows.  [default: up to 30]")
@option("--split", metavar="DATE", help="First date to forecast.  [default: half way]")
@option("--refits", default=8, help="How often to fit again on the past.")
@option("--origins", default=200, help="The most forecasts to make.")
@option("--window", type=int, metavar="ROWS", help="Fit only this many of the latest rows.  [default: all the past]")
@option("--seed", default=0)
@flags(FIT_OPTIONS)
def verify(files: Words, out: str, **options: Any) -> None:
    """Backtest a model on FILES from rolling origins, and say whether its intervals can be trusted.

    Takes the options of `fit`. Writes scores.csv and report.html to the --out folder.

    \b
    Examples:
      levycarma verify daily.csv -p 2 -q 1 --out verify
      levycarma verify wells.csv --columns head -n 90 --window 1100
    """
    from levycarma.api.fitting import verify_with
    from levycarma.cli.output import steps
    from levycarma.reports.backtest_page import write_backtest

    with steps() as announce:
        announce("Reading")
        result = verify_with(files, with_given_flags(options), announce)
        announce("Writing the report")
        write_backtest(out, result)
    click.echo("\n".join([*(f"Note: {note}" for note in result.notes), result.skill, result.verdict]))
    click.echo(f"\nScores: {Path(out, 'scores.csv')}\nReport: {Path(out, 'report.html')}")


@click.command()
@data_files
@flags(declared(ReadOptions) | {name: FIT_OPTIONS[name] for name in ("start", "end")})
def inspect(files: Words, **options: Any) -> None:
    """Show how each column of FILES would be read, why, and the flag that changes it.

    It also shows which lines were taken for names, units and data.
    Nothing is fitted or written. It takes the reading options of `fit`, so that you can try them first.

    \b
    Examples:
      levycarma inspect station.txt
      levycarma inspect survey.csv --pivot band --ignore airmass
      levycarma inspect logger.dat --header 2 --rows 5,900
    """
    from levycarma.api import inspecting

    click.echo(inspecting.inspect(files, **options))
