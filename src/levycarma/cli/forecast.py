"""`levycarma forecast`."""

from typing import Any

import click


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise click.UsageError(f"{option} takes numbers separated by commas, not {text!r}.") from None


@click.command()
@click.argument("model", type=click.Path())
@click.option(
    "-n",
    "--steps",
    "n",
    type=int,
    help="Forecast every step up to this one.  [default: 30; a few memory times for irregular data]",
)
@click.option("--leads", metavar="A,B", help="Leads in time units instead; any real ones for an exact model.")
@click.option("--members", type=int, default=1000, show_default=True)
@click.option("--quantiles", default="0.05,0.25,0.5,0.75,0.95", show_default=True)
@click.option(
    "--below", type=(str, float), multiple=True, metavar="VARIABLE X", help="Add the chance of being below X."
)
@click.option(
    "--above", type=(str, float), multiple=True, metavar="VARIABLE X", help="Add the chance of being above X."
)
@click.option(
    "--data", multiple=True, type=click.Path(), help="Start from the end of these files, not of the fitted data."
)
@click.option("--seed", type=int, help="For a repeatable ensemble.")
@click.option(
    "--out",
    type=click.Path(),
    default="forecast.csv",
    show_default=True,
    help="A .csv summary, or a .nc file with the members too; a fan chart goes beside it.",
)
def forecast(
    model: str,
    n: int | None,
    leads: str | None,
    members: int,
    quantiles: str,
    data: tuple[str, ...],
    seed: int | None,
    out: str,
    **thresholds: Any,
) -> None:
    """Forecast from a MODEL file's filtered state.

    \b
    Examples:
      levycarma forecast fit/model.json
      levycarma forecast fit/model.json --leads 0.5,1,2.25 --out ensemble.nc
      levycarma forecast fit/model.json --data latest.csv --below wind 0
    """
    from levycarma.cli.output import open_model, plot_path, write_forecast
    from levycarma.cli.progress import steps
    from levycarma.forecasting.leads import USUAL_LEADS
    from levycarma.plots.style import save

    picture, fitted = plot_path(out), open_model(model)
    with steps() as announce:
        announce("Forecasting")
        result = fitted.forecast(
            (USUAL_LEADS if n is None else n) if leads is None else _numbers(leads, "--leads"),
            members,
            seed,
            data=list(data) or None,
        )
        chances = {
            f"P({name} {side} {level:g}{' so far' * ever})": result.probability(name, ever=ever, **{side: level})
            for side, pairs in thresholds.items()
            for name, level in pairs
            for ever in (False, True)
        }
        write_forecast(out, result, _numbers(quantiles, "--quantiles"), chances)
        save(result.plot(), [picture], fitted.simulated)
    click.echo(f"Forecast from {fitted.clock.labels(result.origin)[0]}: {out}\nFan chart: {picture}")
