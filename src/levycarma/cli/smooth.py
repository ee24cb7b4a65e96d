"""`levycarma smooth`."""

from typing import Any

import click

from levycarma.cli.flags import dimension_order, input_values, regressor_files


@click.command()
@click.argument("model", type=click.Path())
@click.argument("files", nargs=-1, required=True, type=click.Path())
@click.option("--times", metavar="A,B", help="Dates or numbers, as the data give them.  [default: the data's rows]")
@click.option("--every", type=click.FloatRange(0, min_open=True), help="Or an even grid over the data, in time units.")
@click.option("--paths", type=int, default=0, show_default=True, help="Add this many paths through the data.")
@click.option("--seed", type=int, help="For repeatable paths.")
@regressor_files
@input_values
@click.option(
    "--out",
    type=click.Path(),
    default="smooth.csv",
    show_default=True,
    help="A .csv or .nc file; a PNG goes beside it.",
)
@dimension_order
def smooth(
    model: str, files: tuple[str, ...], times: str | None, every: float | None, paths: int, seed: int | None,
    regressors: tuple[str, ...], inputs: Any, out: str, time_first: bool,
) -> None:  # fmt: skip
    """Fill the gaps in FILES with a MODEL's curve through them, and give its standard deviation.

    \b
    Examples:
      levycarma smooth fit/model.json daily.csv
      levycarma smooth fit/model.json curve.dat --every 5 --paths 10 --out curve.nc
    """
    import numpy as np

    from levycarma.api.inputs import Scenario
    from levycarma.api.subjects import own_rows
    from levycarma.cli.output import open_model, plot_path, write_curves
    from levycarma.cli.progress import steps
    from levycarma.data.limits import refuse_rows
    from levycarma.models.batches import generator
    from levycarma.plots.overview import curve_figure
    from levycarma.plots.style import save

    if times and every:
        raise click.UsageError("Give --times or --every, not both.")
    picture = plot_path(out)
    with steps() as announce:
        announce("Smoothing")
        fitted = open_model(model)
        fitted = fitted.with_data(list(files), inputs=(scenario := Scenario.of(fitted, inputs)))
        parts, rng, curves = fitted.by_subject() if fitted.panel else {"": fitted}, generator(seed), {}
        for name, one in parts.items():
            assert one.data is not None
            wanted: object = [word.strip() for word in times.split(",")] if times else None
            if every:
                refuse_rows(count := int(np.ptp(one.data.times) / every + 1 + 1e-9), "The grid")
                wanted = one.data.times[0] + every * np.arange(count)
            given = own_rows(fitted, name, list(regressors) or None), scenario.for_subject(name)
            curves[name] = one.curve(wanted, None, paths, rng, *given)
        announce("Writing")
        write_curves(out, fitted, {name: curve.restored(fitted) for name, curve in curves.items()}, time_first)
        assert one.data is not None
        title = f"{fitted.panel.key} {name}" if fitted.panel else ""
        save(curve_figure(one, one.data, curves[name], title), [picture], fitted.simulated)
    click.echo(f"Curve: {out}\nPlot:  {picture}")
