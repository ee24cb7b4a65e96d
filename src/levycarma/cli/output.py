"""This module serves the commands with a status line, opens their model, and writes their CSV and netCDF files."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from levycarma.api.datasets import curve_dataset, stacked
from levycarma.api.fitted import FittedModel, load
from levycarma.api.forecast import Forecast, Forecasts
from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.base.files import CONVENTIONS, atomic, write_csv
from levycarma.data.series import distinct_name, netcdf_names
from levycarma.fitted.fit import Fit
from levycarma.forecasting.smoothing import Smoothed
from levycarma.reports.table import with_data_column

Numbers = list[float]
Columns = dict[str, Any]  # by heading
Chances = Callable[[Any], Columns]  # the probabilities that were asked of a forecast
Keys = dict[str, list[str]]  # the column that names each row's subject, if there are subjects


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the current step on a status line, which only a terminal shows."""
    with tqdm(bar_format="{desc} [{elapsed}]", disable=None, leave=False) as line:
        yield line.set_description_str


def open_model(path: str) -> FittedModel:
    """Load a model from its file, or from the folder that holds one."""
    return load(Path(path, "model.json") if Path(path).is_dir() else path)


def plot_path(out: str) -> Path:
    """Return the path of the picture that goes beside an output, whose ending is checked."""
    if Path(out).suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"The output {out} must end in .csv or .nc.")
    return Path(out).with_suffix(".png")


def write_netcdf(out: str, dataset: Any, time_first: bool = False) -> None:
    """Write a dataset as netCDF. Subjects have times of their own, so theirs run along `lead` or `row`."""
    if time_first:
        axes = [distinct_name(name, list(dataset.data_vars)) for name in ("time", "lead", "row")]
        dataset = dataset.transpose(*axes, ..., missing_dims="ignore")
    # The column that tells subjects apart has the user's name for it, which netCDF may refuse.
    legal = [name for name in dataset.coords if re.fullmatch(r"\w([^/\x00-\x1f\x7f]{0,60}[^/\s])?", name)]
    others = [name for name in dataset.variables if name not in legal]
    names = dict(zip(others, netcdf_names(others, legal)))
    for name in names:
        dataset[name].attrs["long_name"] = name
    dataset = dataset.rename(names)
    with atomic(out) as scratch:
        dataset.assign_attrs(Conventions=CONVENTIONS).to_netcdf(
            scratch, encoding={name: {"_FillValue": None} for name in dataset.indexes}
        )


def rounded(values: Array, spread: float) -> Numbers:
    """Round to a ten-thousandth of the `spread`, below which digits say nothing."""
    return (np.round(values, 4 - int(np.floor(np.log10(spread)))) + 0.0 if 0 < spread < np.inf else values).tolist()


def _step_size(values: Array) -> float:
    """Return half the mean change between successive values along the last axis."""
    return float(np.abs(np.diff(values)).mean()) / 2 if values.shape[-1] > 1 else float(np.abs(values).max()) / 100


def write_dataset(
    out: str, dataset: Any, labels: list[str], values: Array, keys: Keys | None = None, time_first: bool = False
) -> None:
    """Write simulated paths as netCDF, or as CSV with a row for each path and time."""
    if out.lower().endswith(".nc"):
        write_netcdf(out, dataset, time_first)
        return
    names, keys = list(dataset.data_vars), keys or {}
    header = [distinct_name("path", names), *keys, distinct_name("time", names), *names, "data"]
    first = 0 if len(values) > 1 else 1  # a lone path needs no number
    spreads = [_step_size(values[:10, :, k]) for k in range(len(names))]
    rows = (
        [i, *row, "simulated"][first:]
        for i, path in enumerate(values)
        for row in zip(*keys.values(), labels, *map(rounded, path.T, spreads))
    )
    write_csv(out, header[first:], rows)


def write_columns(out: str | Path, fit: Fit, columns: Columns) -> None:
    write_csv(out, *with_data_column(columns, zip(*columns.values()), fit.simulated))


def _write_subjects(out: str | Path, fit: Fit, tables: dict[str, Columns]) -> None:
    """Write the subjects' tables end to end, after a column that names them."""
    columns = {key: [cell for table in tables.values() for cell in table[key]] for key in next(iter(tables.values()))}
    counts = {name: len(next(iter(table.values()))) for name, table in tables.items()}
    write_columns(out, fit, subject_column(fit, counts) | columns)


def subject_column(fit: Fit, counts: dict[str, int]) -> Keys:
    """Return a column that has each subject's name so many times, or none for a lone series."""
    key = fit.metadata.key
    return {} if key is None else {key: [name for name, count in counts.items() for _ in range(count)]}


def _summary(forecast: Forecast | Forecasts, variables: Sequence[str], levels: Numbers) -> Columns:
    """Return each variable's ensemble mean and quantiles, by column name."""
    mean, quantiles = forecast.mean, forecast.quantiles(levels)
    level, summary = distinct_name("quantile", variables), {}
    for name in variables:
        summary[f"{name} mean"] = mean[name]
        summary |= {f"{name} q{value:g}": quantiles[name].isel({level: i}, drop=True) for i, value in enumerate(levels)}
    return summary


def _forecast_columns(forecast: Forecast, levels: Numbers, chances: Chances) -> Columns:
    """Return one subject's forecast as columns, rounded by the ensemble's spread."""
    fit, sizes = forecast.model.fit, np.repeat(forecast.values.std(axis=0).min(axis=0), 1 + len(levels))
    columns: Columns = {
        "time": fit.clock.labels(forecast.origin + forecast.leads),
        "lead": [float(f"{lead:.12g}") for lead in forecast.leads],
    }
    columns |= {
        key: rounded(field.values, size)
        for (key, field), size in zip(_summary(forecast, fit.variables, levels).items(), sizes)
    }
    return columns | {key: rounded(field.values, 0.01) for key, field in chances(forecast).items()}


def each_subject(forecast: Forecast | Forecasts) -> dict[str, Forecast]:
    return dict(forecast) if isinstance(forecast, Forecasts) else {"": forecast}


def write_forecasts(
    out: str, fit: Fit, forecast: Forecast | Forecasts, levels: Numbers, chances: Chances, time_first: bool = False
) -> None:
    """Write a row for each lead, with means, quantiles and probabilities; netCDF holds the members too."""
    if out.lower().endswith(".nc"):
        fields = _summary(forecast, fit.variables, levels) | chances(forecast)
        write_netcdf(out, forecast.ensemble.assign(fields), time_first)
        return
    _write_subjects(
        out, fit, {name: _forecast_columns(one, levels, chances) for name, one in each_subject(forecast).items()}
    )


def write_forecast(out: str, forecast: Forecast, levels: Numbers, chances: Columns) -> None:
    write_forecasts(out, forecast.model.fit, forecast, levels, lambda _: chances)


def _total_columns(totals: list[Any], levels: Numbers) -> Columns:
    """Return the period, mean, s.d. and quantiles of each total as columns."""
    rows = [rounded(np.array([one.mean(), one.std(), *np.quantile(one, levels)]), float(one.std())) for one in totals]
    periods = {key: [one.attrs[key] for one in totals] for key in ("start", "end")}
    numbers = dict(zip(["mean", "sd", *(f"q{level:g}" for level in levels)], zip(*rows)))
    return {"total": [one.name for one in totals], **periods, **numbers}


def write_totals(out: Path, fit: Fit, totals: dict[str, list[Any]], levels: Numbers) -> list[str]:
    """Write a row for each total of each subject. Return a line about each, if there is only one series."""
    _write_subjects(out, fit, {name: _total_columns(own, levels) for name, own in totals.items()})
    return [
        "{}, {start} to {end}: {:.4g}, with 90% from {:.4g} to {:.4g}".format(
            one.name, float(one.mean()), *np.quantile(one, [0.05, 0.95]), **one.attrs
        )
        for one in totals.get("", ())
    ]


def _curve_columns(fit: Fit, curve: Smoothed) -> Columns:
    """Return one subject's smoothed curve, its s.d. and its paths as columns."""
    columns: Columns = {distinct_name("time", fit.variables): fit.clock.labels(curve.times)}
    for k, name in enumerate(fit.variables):
        mean = curve.mean[:, k]
        own = {name: mean, distinct_name(f"{name}_sd", fit.variables): curve.sd[:, k]}
        own |= {f"{name} path {i}": path[:, k] for i, path in enumerate(curve.paths)}
        spread = _step_size(mean) / 100  # finer, so that observed values come back as they were
        columns |= {key: rounded(values, spread) for key, values in own.items()}
    return columns


def write_curves(out: str, fit: Fit, curves: dict[str, Smoothed], time_first: bool = False) -> None:
    """Write a row for each subject and time, with each variable's curve, its s.d. and any paths."""
    if out.lower().endswith(".nc"):
        datasets = {name: curve_dataset(fit, **vars(curve)) for name, curve in curves.items()}
        write_netcdf(out, stacked(fit.metadata.key, datasets), time_first)
        return
    _write_subjects(out, fit, {name: _curve_columns(fit, curve) for name, curve in curves.items()})
