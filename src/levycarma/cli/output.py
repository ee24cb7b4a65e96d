"""The files that commands read models from and write paths to."""

from pathlib import Path
from typing import Any

from levycarma.api.fitted import FittedModel, load
from levycarma.api.forecast import Forecast
from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import atomic, write_csv
from levycarma.data.series import distinct_name, netcdf_names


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


def write_dataset(out: str, dataset: Any, labels: list[str], values: Array) -> None:
    """Simulated paths as netCDF, or as CSV with a row for each path and time."""
    if out.lower().endswith(".nc"):
        write_netcdf(out, dataset)
        return
    names, many = list(dataset.data_vars), len(values) > 1
    header = [*[distinct_name("path", names)] * many, distinct_name("time", names), *names, "data"]
    rows = (
        [*[i] * many, label, *row, "simulated"]
        for i, path in enumerate(values)
        for label, row in zip(labels, path.tolist())
    )
    write_csv(out, header, rows)


def write_forecast(out: str, forecast: Forecast, levels: list[float], chances: dict[str, Any]) -> None:
    """A row for each lead, with means, quantiles and probabilities; netCDF holds the members too."""
    model, mean, quantiles = forecast.model, forecast.mean, forecast.quantiles(levels)
    summary = {}
    for name in model.variables:
        summary[f"{name} mean"] = mean[name]
        summary |= {
            f"{name} q{level:g}": quantiles[name][i].drop_vars([quantiles[name].dims[0]])
            for i, level in enumerate(levels)
        }
    summary |= chances
    if out.lower().endswith(".nc"):
        write_netcdf(out, forecast.ensemble.assign(summary))
        return
    label = ["simulated"] * model.simulated
    columns = zip(
        model.clock.labels(forecast.origin + forecast.leads),
        forecast.leads,
        *(field.values for field in summary.values()),
    )
    write_csv(out, ["time", "lead", *summary, *["data"] * len(label)], ([*row, *label] for row in columns))
