"""`levycarma simulate`."""

import click

from levycarma.cli.flags import regressor_files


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
@regressor_files
def simulate(model: str, n: int | None, paths: int, seed: int | None, out: str, regressors: tuple[str, ...]) -> None:
    """Simulate new series from a MODEL file, from its first date.

    \b
    Examples:
      levycarma simulate fit/model.json
      levycarma simulate fit/model.json -n 3650 --paths 100 --seed 1 --out paths.nc
    """
    from levycarma.cli.output import open_model, plot_path, write_dataset
    from levycarma.cli.progress import steps
    from levycarma.plots.paths import simulation
    from levycarma.plots.style import save

    picture, fitted = plot_path(out), open_model(model)
    with steps() as announce:
        announce("Simulating")
        times, values = fitted.simulated_values(n, paths, seed, list(regressors) or None)
        announce("Writing")
        dataset = fitted.dataset(times, values, "path", comment="Simulated data")
        write_dataset(out, dataset, fitted.clock.labels(times), values)
        save(simulation(fitted, times, values), [picture], simulated=True)
    click.echo(f"Paths: {out}\nPlot:  {picture}")
