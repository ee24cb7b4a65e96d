"""The files that commands read models from and write paths to."""

from pathlib import Path
from typing import Any

import numpy as np

from levycarma.api.fitted import FittedModel, load
from levycarma.api.forecast import Forecast
from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import atomic, write_csv
from levycarma.data.series import distinct_name, netcdf_names
from levycarma.estimation.estimates import Estimates
from levycarma.forecasting.smoothing import Curve


def open_model(path: str) -> FittedModel:
    """A model file, or the folder that holds one."""
    return load(Path(path, "model.json") if Path(path).is_dir() else path)


def plot_path(out: str) -> Path:
    if Path(out).suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"The output {out} must end in .csv or .nc.")
    return Path(out).with_suffix(".png")


def write_netcdf(out: str, dataset: Any) -> None:
    names = dict(zip(dataset.data_vars, netcdf_names(list(dataset.data_vars), list(dataset.coords))))
    for name in names:
        dataset[name].attrs["long_name"] = name
    with atomic(out) as scratch:
        dataset.rename(names).to_netcdf(scratch)


def rounded(values: Array, spread: float) -> list[float]:
    """To a ten-thousandth of the `spread`, below which digits say nothing."""
    return (np.round(values, 4 - int(np.floor(np.log10(spread)))) + 0.0 if 0 < spread < np.inf else values).tolist()


def _step_size(values: Array) -> float:
    """Of successive values along the last axis."""
    return float(np.median(np.abs(np.diff(values)))) if values.shape[-1] > 1 else float(np.abs(values).max()) / 100


def write_dataset(out: str, dataset: Any, labels: list[str], values: Array) -> None:
    """Simulated paths as netCDF, or as CSV with a row for each path and time."""
    if out.lower().endswith(".nc"):
        write_netcdf(out, dataset)
        return
    names, many = list(dataset.data_vars), len(values) > 1
    header = [*[distinct_name("path", names)] * many, distinct_name("time", names), *names, "data"]
    spreads = [_step_size(values[:10, :, k]) for k in range(len(names))]
    rows = (
        [*[i] * many, *row, "simulated"]
        for i, path in enumerate(values)
        for row in zip(labels, *map(rounded, path.T, spreads))
    )
    write_csv(out, header, rows)


def write_columns(out: str | Path, model: Estimates, columns: dict[str, Any]) -> None:
    label = ["simulated"] * model.simulated
    write_csv(out, [*columns, *["data"] * len(label)], ([*row, *label] for row in zip(*columns.values())))


def write_forecast(out: str, forecast: Forecast, levels: list[float], chances: dict[str, Any]) -> None:
    """A row for each lead, with means, quantiles and probabilities; netCDF holds the members too."""
    model, mean, quantiles = forecast.model, forecast.mean, forecast.quantiles(levels)
    summary, spreads = {}, {}
    for k, name in enumerate(model.variables):
        own = {f"{name} mean": mean[name]} | {
            f"{name} q{level:g}": quantiles[name][i].drop_vars([quantiles[name].dims[0]])
            for i, level in enumerate(levels)
        }
        summary, spreads = summary | own, spreads | dict.fromkeys(own, forecast.values[:, :, k].std(axis=0).min())
    summary |= chances
    if out.lower().endswith(".nc"):
        write_netcdf(out, forecast.ensemble.assign(summary))
        return
    times = {
        "time": model.clock.labels(forecast.origin + forecast.leads),
        "lead": [float(f"{lead:.12g}") for lead in forecast.leads],
    }
    write_columns(
        out, model, times | {key: rounded(field.values, spreads.get(key, 0.01)) for key, field in summary.items()}
    )


def write_totals(out: Path, model: Estimates, totals: list[Any], levels: list[float]) -> list[str]:
    """A row for each total; returns a line about each."""
    rows = [rounded(np.array([one.mean(), one.std(), *np.quantile(one, levels)]), float(one.std())) for one in totals]
    periods = {key: [one.attrs[key] for one in totals] for key in ("start", "end")}
    numbers = dict(zip(["mean", "sd", *(f"q{level:g}" for level in levels)], zip(*rows)))
    write_columns(out, model, {"total": [one.name for one in totals], **periods, **numbers})
    return [
        "{}, {start} to {end}: {:.4g}, with 90% from {:.4g} to {:.4g}".format(
            one.name, float(one.mean()), *np.quantile(one, [0.05, 0.95]), **one.attrs
        )
        for one in totals
    ]


def write_curve(out: str, model: Estimates, dataset: Any, curve: Curve) -> None:
    """A row for each time, with each variable's curve, its s.d. and any paths."""
    if out.lower().endswith(".nc"):
        write_netcdf(out, dataset)
        return
    columns: dict[str, Any] = {distinct_name("time", model.variables): model.clock.labels(curve.times)}
    for k, name in enumerate(model.variables):
        own = {name: curve.mean[:, k], distinct_name(f"{name}_sd", model.variables): curve.sd[:, k]}
        own |= {f"{name} path {i}": path[:, k] for i, path in enumerate(curve.paths)}
        spread = _step_size(curve.mean[:, k]) / 100  # finer, so that observed values come back as they were
        columns |= {key: rounded(values, spread) for key, values in own.items()}
    write_columns(out, model, columns)
