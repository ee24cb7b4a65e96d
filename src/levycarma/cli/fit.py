"""`levycarma fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from levycarma.cli.flags import flags
from levycarma.stages.options import FIT_OPTIONS

# A report has room for the bootstrap test, where a call of `fit` should be quick.
_KS_REPLICATES = replace(FIT_OPTIONS["ks_replicates"], default=None, unset="99, or 0 past 50,000 values")


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@click.option(
    "--out", type=click.Path(file_okay=False), default="fit", show_default=True, help="Folder for the results."
)
@flags(FIT_OPTIONS | {"ks_replicates": _KS_REPLICATES})
def fit(files: tuple[str, ...], out: str, **options: Any) -> None:
    """Fit a model to CSV, text, xlsx or netCDF FILES, joined on time.

    Writes model.json, report.html, tables and figures to the --out folder.

    \b
    Examples:
      levycarma fit daily.csv -p 2 -q 1 --out fit
      levycarma fit etmgeg_348.txt --columns TG,FG -p 4 --method euler
      levycarma fit a.xlsx b.nc --start 1990 --missing=-9999
    """
    from levycarma.api.fitting import fit_with, read_with
    from levycarma.cli.progress import steps
    from levycarma.reports.folder import write_folder

    with steps() as announce:
        announce("Reading")
        series = read_with(files, options)
        announce("Fitting")
        if options["ks_replicates"] is None:
            options["ks_replicates"] = 99 * (series.values.size <= 50_000)
        model = fit_with(series, options, announce)
        announce("Sampling the uncertainty")
        summary = model.summary()
        announce("Writing the report")
        write_folder(out, model.complete, model.data or series, ", ".join(Path(file).name for file in files))
    click.echo(f"{summary}\n\nModel:  {Path(out, 'model.json')}\nReport: {Path(out, 'report.html')}")
