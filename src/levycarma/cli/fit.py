"""`levycarma fit`."""

import csv
from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@click.option("--columns", metavar="A,B", help="The variables to fit.  [default: every numeric column]")
@click.option("--start", metavar="DATE", help="First date to use.")
@click.option("--end", metavar="DATE", help="Last date to use.")
@click.option("-p", type=int, default=2, show_default=True, help="Autoregressive order.")
@click.option("-q", type=int, default=0, show_default=True, help="Moving-average order, below p.")
@click.option(
    "--method",
    type=click.Choice(["exact", "euler"]),
    default="exact",
    show_default=True,
    help="Likelihood, or the paper's VAR and map.",
)
@click.option("--select", type=click.Choice(["aic", "bic"]), help="Choose among all orders up to p.")
@click.option("--averaged", is_flag=True, help="Values are means over their step, not instants.")
@click.option("--measurement-noise", is_flag=True, help="Estimate white noise on each variable.")
@click.option("--weighted", is_flag=True, help="Euler method: weight the VAR by the variance, for forecasts.")
@click.option("--clustering", is_flag=True, help="Euler method: add volatility clustering.")
@click.option(
    "--seasonal-reversion", type=int, default=0, metavar="K", help="Euler method: K harmonics in the coefficients."
)
@click.option("--effort", type=click.Choice(["quick", "normal", "thorough"]), default="normal", show_default=True)
@click.option(
    "--ks-replicates",
    type=click.IntRange(0),
    help="Bootstrap replicates of the KS test.  [default: 99, or 0 past 50,000 values]",
)
@click.option(
    "--out", type=click.Path(file_okay=False), default="fit", show_default=True, help="Folder for the results."
)
@click.option(
    "--period",
    type=float,
    multiple=True,
    help="Season in time units; repeat for several, 0 for none.  [default: from the dates]",
)
@click.option("--harmonics", type=int, help="Harmonics in the mean.  [default: up to 4]")
@click.option("--variance-harmonics", type=int, help="Harmonics in the log-variance.  [default: up to 4]")
@click.option("--trend/--no-trend", default=True, show_default=True, help="A linear trend in the mean.")
@click.option("--time", metavar="COLUMN", help="The time column, if it is not found.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For dates such as 01/02/03.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open.")
@click.option("--missing", multiple=True, metavar="CODE", help="A code for missing values; repeat for several.")
@click.option("--encoding", help="Text encoding, if it is not detected.")
@click.option("--sheet", help="Workbook sheet.  [default: the longest]")
@click.option("--first-date", metavar="DATE", help="Date of the first row of daily files without dates.")
@click.option("--calendar", type=click.Choice(["standard", "noleap", "360_day"]), help="Calendar of the dates.")
def fit(
    files: tuple[str, ...], columns: str | None, start: str | None, end: str | None, out: str, **options: Any
) -> None:
    """Fit a model to CSV, text, xlsx or netCDF FILES, joined on time.

    Writes model.json, report.html, tables and figures to the --out folder.

    \b
    Examples:
      levycarma fit daily.csv -p 2 -q 1 --out fit
      levycarma fit etmgeg_348.txt --columns TG,FG -p 4 --method euler
      levycarma fit a.xlsx b.nc --start 1990 --missing=-9999
    """
    from levycarma.cli.progress import steps
    from levycarma.data.tables.options import ReadOptions
    from levycarma.data.tables.reading import read_tables
    from levycarma.exact_stages import ExactOptions
    from levycarma.fitting import Extensions, fit_series
    from levycarma.reports.folder import write_folder
    from levycarma.settings import Seasons

    seasons = Seasons(
        options.pop("period") or None,
        options.pop("harmonics"),
        options.pop("variance_harmonics"),
        trend=options.pop("trend"),
    )
    choices = {key: options.pop(key) for key in ("p", "q", "method")}
    exact = ExactOptions(*(options.pop(key) for key in ("select", "averaged", "measurement_noise", "effort")))
    extensions = Extensions(*(options.pop(key) for key in ("weighted", "clustering", "seasonal_reversion")))
    replicates = options.pop("ks_replicates")
    names = next(csv.reader([columns], skipinitialspace=True)) if columns else None
    with steps() as announce:
        announce("Reading")
        series = read_tables(files, ReadOptions(names, **options)).between(start, end)
        announce("Fitting")
        replicates = 99 * (series.values.size <= 50_000) if replicates is None else replicates
        model = fit_series(
            series,
            seasons=seasons,
            options=exact,
            extensions=extensions,
            ks_replicates=replicates,
            announce=announce,
            **choices,
        )
        announce("Writing the report")
        write_folder(out, model, series, ", ".join(Path(file).name for file in files))
    click.echo(f"{model.summary()}\n\nModel:  {Path(out, 'model.json')}\nReport: {Path(out, 'report.html')}")
