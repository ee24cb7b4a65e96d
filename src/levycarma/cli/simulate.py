"""`levycarma simulate`."""

from typing import Any

import click

from levycarma.cli.flags import dimension_order, input_values, regressor_files


@click.command()
@click.argument("model", type=click.Path())
@click.option("-n", "--steps", "n", type=int, help="Even time steps.  [default: the data's own times]")
@click.option("--paths", type=int, default=1, show_default=True)
@click.option("--seed", type=int, help="For repeatable paths.")
@click.option(
    "--out",
    type=click.Path(),
    default="simulation.csv",
    show_default=True,
    help="A .csv or .nc file; a PNG goes beside it.",
)
@dimension_order
@regressor_files
@input_values
def simulate(
    model: str,
    n: int | None,
    paths: int,
    seed: int | None,
    out: str,
    time_first: bool,
    regressors: tuple[str, ...],
    inputs: Any,
) -> None:
    """Simulate new series from a MODEL file, from its first date.

    \b
    Examples:
      levycarma simulate fit/model.json
      levycarma simulate fit/model.json -n 3650 --paths 100 --seed 1 --out paths.nc
    """
    import numpy as np

    from levycarma.api.inputs import Scenario
    from levycarma.api.subjects import own_rows, stacked
    from levycarma.cli.output import open_model, plot_path, subject_column, write_dataset
    from levycarma.cli.progress import steps
    from levycarma.models.batches import generator
    from levycarma.plots.paths import simulation
    from levycarma.plots.style import save

    picture, fitted = plot_path(out), open_model(model)
    with steps() as announce:
        announce("Simulating")
        parts, rng = fitted.by_subject() if fitted.panel else {"": fitted}, generator(seed)
        given, scenario = list(regressors) or None, Scenario.of(fitted, inputs)
        found = {
            name: one.simulated_values(n, paths, rng, own_rows(fitted, name, given), scenario.for_subject(name))
            for name, one in parts.items()
        }
        announce("Writing")
        datasets = {name: fitted.dataset(*own, "path", comment="Simulated data") for name, own in found.items()}
        times, values = (np.concatenate(arrays, axis=axis) for axis, arrays in enumerate(zip(*found.values())))
        keys = subject_column(fitted, {name: len(own[0]) for name, own in found.items()})
        dataset = stacked(fitted.panel.key, datasets) if fitted.panel else datasets[""]
        write_dataset(out, dataset, fitted.clock.labels(times), values, keys, time_first)
        first = next(iter(parts))
        save(simulation(parts[first], *found[first]), [picture], simulated=True)
    click.echo(f"Paths: {out}\nPlot:  {picture}")
