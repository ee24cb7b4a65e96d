"""This module holds the commands that start from a model file: `forecast`, `simulate` and `smooth`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import click

from levycarma.cli.flags import (
    PATH,
    Words,
    data_files,
    dimension_order,
    input_values,
    model_path,
    option,
    out_file,
    path_seed,
    regressor_files,
)


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise click.UsageError(f"{option} takes numbers separated by commas, not {text!r}.") from None


def _kind_of_total(how: str) -> dict[str, Any]:
    """Turn the HOW of --total into keywords of `Forecast.total`."""
    side, _, base = how.partition(":")
    if how in ("sum", "mean"):
        return {"how": how}
    if side not in ("below", "above") or len(bases := _numbers(base, "--total")) != 1:
        raise click.UsageError(f"--total takes sum, mean, below:X or above:X, not {how!r}.")
    return {side: bases[0]}


def _threshold(side: str) -> Any:
    text = f"Add the chance of being {side} X."
    return option(f"--{side}", type=(str, float), multiple=True, metavar="VARIABLE X", help=text)


def _chances(thresholds: dict[str, Any], forecast: Any) -> dict[str, Any]:
    """Return, by column name, the probability of passing each threshold at a lead and at any time up to it."""
    return {
        f"P({name} {side} {level:g}{' so far' if ever else ''})": forecast.probability(name, ever=ever, **{side: level})
        for side, pairs in thresholds.items()
        for name, level in pairs
        for ever in (False, True)
    }


@click.command()
@model_path
@option(
    "-n",
    "--steps",
    "n",
    type=int,
    help="Forecast every step up to this one.  [default: 30; a few memory times for irregular data]",
)
@option("--leads", metavar="A,B", help="Leads instead: numbers in time units, durations such as 6h or 2d, or dates.")
@option("--members", default=1000)
@option("--quantiles", default="0.05,0.25,0.5,0.75,0.95")
@_threshold("below")
@_threshold("above")
@option("--data", multiple=True, type=PATH, help="Start from the end of these files, not of the fitted data.")
@option(
    "--total",
    "totals",
    type=(str, str),
    multiple=True,
    metavar="VARIABLE HOW",
    help="Add the distribution of a total: sum, mean, or degree days as below:18 or above:18.",
)
@option("--from", "first", metavar="DATE", help="First date of the totals.  [default: the first lead]")
@option("--to", "last", metavar="DATE", help="Last date of the totals.  [default: the last lead]")
@option("--uncertainty/--no-uncertainty", default=True, help="Include the parameters' error.")
@regressor_files
@input_values
@option("--seed", type=int, help="For a repeatable ensemble.")
@out_file(
    default="forecast.csv", help="A .csv summary, or a .nc file with the members too; a fan chart goes beside it."
)
@dimension_order
def forecast(
    model: str,
    n: int | None,
    leads: str | None,
    members: int,
    quantiles: str,
    data: Words,
    totals: tuple[tuple[str, str], ...],
    first: str | None,
    last: str | None,
    uncertainty: bool,
    regressors: Words,
    inputs: Any,
    seed: int | None,
    out: str,
    time_first: bool,
    **thresholds: Any,
) -> None:
    """Forecast from a MODEL file's filtered state.

    \b
    Examples:
      levycarma forecast fit/model.json
      levycarma forecast fit/model.json --leads 0.5,1,2.25 --out ensemble.nc
      levycarma forecast fit/model.json --leads 2027-01-15,2027-02-15
      levycarma forecast fit/model.json --data latest.csv --below wind 0
      levycarma forecast fit/model.json -n 120 --total temperature below:18 --from 2027-01 --to 2027-03
    """
    from levycarma.cli.output import each_subject, open_model, plot_path, steps, write_forecasts, write_totals
    from levycarma.forecasting.leads import USUAL_LEADS
    from levycarma.plots.style import save

    if (first or last) and not totals:
        raise click.UsageError("--from and --to give the period of a total. Add --total VARIABLE HOW.")
    picture, fitted, levels = plot_path(out), open_model(model), _numbers(quantiles, "--quantiles")
    with steps() as announce:
        announce("Forecasting")
        fit = fitted.fit
        result = fitted.forecast(
            (USUAL_LEADS if n is None else n) if leads is None else leads.split(","),
            members,
            seed,
            data=list(data) or None,
            uncertainty=uncertainty,
            regressors=list(regressors) or None,
            inputs=inputs,
        )
        sums = {
            subject: [one.total(name, first, last, **_kind_of_total(how)) for name, how in totals]
            for subject, one in each_subject(result).items()
        }
        write_forecasts(out, fit, result, levels, partial(_chances, thresholds), time_first)
        table = picture.with_name(f"{picture.stem}-totals.csv")
        lines = [*write_totals(table, fit, sums, levels), f"Totals: {table}"] if totals else []
        save(result.plot(), [picture], fit.simulated)
    origin = f"each {result.key}'s last time" if isinstance(result, Mapping) else fit.clock.labels(result.origin)[0]
    click.echo("\n".join([f"Forecast from {origin}: {out}", f"Fan chart: {picture}", *lines]))


@click.command()
@model_path
@option("-n", "--steps", "n", type=int, help="Even time steps.  [default: the data's own times]")
@option("--paths", default=1)
@path_seed
@out_file(default="simulation.csv")
@dimension_order
@regressor_files
@input_values
def simulate(
    model: str, n: int | None, paths: int, seed: int | None, out: str, time_first: bool, regressors: Words, inputs: Any
) -> None:
    """Simulate new series from a MODEL file, from its first date.

    \b
    Examples:
      levycarma simulate fit/model.json
      levycarma simulate fit/model.json -n 3650 --paths 100 --seed 1 --out paths.nc
    """
    import numpy as np

    from levycarma.api.datasets import simulation_dataset
    from levycarma.cli.output import open_model, plot_path, steps, subject_column, write_dataset
    from levycarma.plots.paths import simulation
    from levycarma.plots.style import save

    picture, fitted = plot_path(out), open_model(model)
    with steps() as announce:
        announce("Simulating")
        fit, found = fitted.fit, fitted.simulations(n, paths, seed, list(regressors) or None, inputs)
        announce("Writing")
        times, values = (np.concatenate(arrays, axis=axis) for axis, arrays in enumerate(zip(*found.values())))
        keys = subject_column(fit, {name: len(own[0]) for name, own in found.items()})
        write_dataset(out, simulation_dataset(fit, found), fit.clock.labels(times), values, keys, time_first)
        first = next(iter(found))
        save(simulation(fit.subject(first), *found[first]), [picture], simulated=True)
    click.echo(f"Paths: {out}\nPlot:  {picture}")


@click.command()
@model_path
@data_files
@option("--times", metavar="A,B", help="Dates or numbers, as the data give them.  [default: the data's rows]")
@option("--every", type=click.FloatRange(0, min_open=True), help="Or an even grid over the data, in time units.")
@option("--paths", default=0, help="Add this many paths through the data.")
@path_seed
@regressor_files
@input_values
@out_file(default="smooth.csv")
@dimension_order
def smooth(
    model: str, files: Words, times: str | None, every: float | None, paths: int, seed: int | None,
    regressors: Words, inputs: Any, out: str, time_first: bool,
) -> None:  # fmt: skip
    """Fill the gaps in FILES with a MODEL's curve through them, and give its standard deviation.

    \b
    Examples:
      levycarma smooth fit/model.json daily.csv
      levycarma smooth fit/model.json curve.dat --every 5 --paths 10 --out curve.nc
    """
    import numpy as np

    from levycarma.api.new_data import Scenario, model_times, series_for
    from levycarma.base.arrays import Array
    from levycarma.cli.output import open_model, plot_path, steps, write_curves
    from levycarma.data.limits import refuse_rows
    from levycarma.plots.overview import curve_figure, subject_title
    from levycarma.plots.style import save

    if times and every:
        raise click.UsageError("Give --times or --every, not both.")
    picture = plot_path(out)

    def wanted(own: Array) -> Array:
        if every:
            refuse_rows(count := int(np.ptp(own) / every + 1 + 1e-9), "The grid")
            return model_times(fit, own[0] + every * np.arange(count))
        return model_times(fit, [word.strip() for word in times.split(",")]) if times else own

    with steps() as announce:
        announce("Smoothing")
        fit = (fitted := open_model(model)).fit
        series = series_for(fit, list(files), scenario := Scenario.of(fit, inputs))
        curves = fitted.curves(series, wanted, paths, seed, list(regressors) or None, scenario)
        announce("Writing")
        write_curves(out, fit, {name: curve.restored(fit) for name, curve in curves.items()}, time_first)
        name = list(curves)[-1]
        figure = curve_figure(fit.subject(name), series.group(-1), curves[name], subject_title(fit, name))
        save(figure, [picture], fit.simulated)
    click.echo(f"Curve: {out}\nPlot:  {picture}")
