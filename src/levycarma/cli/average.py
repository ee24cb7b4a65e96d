"""`levycarma average`."""

import click


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@click.option("--lat", type=float, help="Latitude in degrees, negative in the south.  [default: 60]")
@click.option("--band", type=float, nargs=2, metavar="SOUTH NORTH", help="A cosine-weighted band, in place of --lat.")
@click.option("--level", type=float, default=10, show_default=True, help="Pressure level in hPa.")
@click.option("--variable", type=click.Choice(["temperature", "wind"]), help="Only this variable.")
@click.option("--out", type=click.Path(), help="Write the CSV here, not to standard output.")
def average(
    files: tuple[str, ...],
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

    if band and lat is not None:
        raise click.UsageError("Give --lat or --band, not both.")
    with tqdm(files, "Averaging", unit="file", disable=None, leave=False) as progress:
        quantities = [variable] if variable else ["temperature", "wind"]
        series = circumpolar.average(progress, band or (60.0 if lat is None else lat), level, quantities)
    for note in series.notes:
        click.echo(f"Note: {note}", err=True)
    series, label = series.rows(series.observed), ["simulated"] * series.simulated
    rows = (
        [date, *("" if np.isnan(value) else f"{value:.6f}" for value in row), *label]
        for date, row in zip(series.clock.labels(series.times), series.values)
    )
    text = csv_text(["date", *series.names, *["data"] * len(label)], rows)
    if out:
        write_text(out, text)
    else:
        click.echo(text, nl=False)
