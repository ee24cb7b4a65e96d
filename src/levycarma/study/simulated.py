"""This module simulates a stand-in reanalysis, and sets the estimates from it against the truth.

The stand-in is 6-hourly packed netCDF, whose daily means round a circle of latitude follow the published model.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.files import CONVENTIONS, PathLike, atomic
from levycarma.data.series import Series
from levycarma.fitted.fit import Fit
from levycarma.forecasting.hindcast import Record
from levycarma.study.published import SYMBOLS, Published

FIRST_YEAR = 1979
LATITUDES = np.array([62.5, 60.0, 57.5])
LEVELS = np.array([10.0, 30.0])
# How much faster anomalies decay, a day, by level and latitude. At 10 hPa and 60°N the model is as published.
EXTRA_DECAY = np.array([[0.02, 0.0, 0.04], [0.1, 0.06, 0.14]])
LONGITUDES = np.arange(-180.0, 180.0, 15.0)
_SPIN_UP_DAYS = 730
_FIELDS = (("t", "K", "air_temperature", 6.0), ("u", "m s**-1", "eastward_wind", 12.0))
_Entry = tuple[Any, ...]  # group, item, truth, estimate, standard error


def daily_truth(published: Published, years: int, seed: int | Sequence[int], extra_decay: float = 0.0) -> Array:
    """Simulate the published VAR(4) with noise σ(t)βΔL, plus the seasonal mean; (365 × years, 2)."""
    rng = np.random.default_rng(seed)
    t = np.arange(-_SPIN_UP_DAYS, 365 * years)
    increments = np.column_stack([law.standardised().sample(len(t), rng) for law in published.margins])
    x = published.volatility(t) * (increments @ published.beta.T)
    p = len(published.var)
    weights = np.hstack([published.var[j] * (1 - extra_decay) ** (j + 1) for j in reversed(range(p))])
    for i in range(p, len(t)):
        x[i] += weights @ x[i - p : i].ravel()
    return (x + published.seasonality(t))[_SPIN_UP_DAYS:]


def _field(daily: Array, hours: Array, amplitude: float) -> Array:
    """Add to the daily mean some waves that cancel round the circle, and a tide that cancels over the day."""
    turn, angle = 2 * np.pi * (hours[:, None, None, None] / 24), np.radians(LONGITUDES)  # one turn a day
    winter = 1 + 0.8 * np.cos(turn / 365.25)
    waves = np.cos(angle - turn / 16) + 0.5 * np.sin(2 * angle + turn / 5)
    tide = 0.3 * np.cos(turn + 1)
    return np.repeat(daily, 4, axis=0)[..., None] + amplitude * winter * waves + tide


def _write_year(path: PathLike, year: int, daily: Array) -> None:
    """Write one year's fields as packed netCDF, with a 29 February where it is due."""
    import netCDF4

    start, end = (
        (np.datetime64(f"{y}-01-01T00") - np.datetime64("1900-01-01T00")).astype(int) for y in (year, year + 1)
    )
    hours = np.arange(start, end, 6)
    if len(hours) > 4 * 365:
        daily = np.insert(daily, 59, daily[58:60].mean(axis=0), axis=0)
    axes = {
        "time": (hours, "hours since 1900-01-01"),
        "level": (LEVELS, "millibars"),
        "latitude": (LATITUDES, "degrees_north"),
        "longitude": (LONGITUDES, "degrees_east"),
    }
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.Conventions = CONVENTIONS
        file.title = "Simulated data: not observations or reanalysis"
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units
        for column, (name, units, standard_name, amplitude) in zip(np.moveaxis(daily, -1, 0), _FIELDS):
            values = _field(column, hours, amplitude)
            variable = file.createVariable(name, "i2", tuple(axes), fill_value=-32767)
            variable.setncatts({"units": units, "standard_name": standard_name, "comment": "Simulated data"})
            variable.scale_factor, variable.add_offset = np.ptp(values) / 65000, (values.max() + values.min()) / 2
            variable[:] = values


def write_grids(paths: Sequence[PathLike], published: Published, seed: int) -> None:
    """Write one file a year from 1979, each packed with its own scale as ECMWF's are."""
    cells = [
        daily_truth(published, len(paths), [seed, i] if decay else seed, decay)
        for i, decay in enumerate(EXTRA_DECAY.flat)
    ]
    years = np.split(np.stack(cells, axis=1).reshape(-1, *EXTRA_DECAY.shape, 2), len(paths))
    for offset, (path, daily) in enumerate(zip(paths, years)):
        _write_year(path, FIRST_YEAR + offset, daily)


def _mean_entries(fit: Fit, published: Published) -> Iterator[_Entry]:
    """Yield the mean's coefficients, if they are of the same terms as the truth's."""
    truth, fitted = published.seasonality, fit.model.mean
    if fitted.cycles == truth.cycles and fitted.trend and fit.clock.origin == "1979-01-01":
        for (k, j), value in np.ndenumerate(truth.coefficients):
            yield (
                "seasonal mean",
                f"{SYMBOLS[k]} c{j}",
                value,
                fitted.coefficients[k, j],
                fitted.standard_errors[k, j],
            )


def _var_entries(fit: Fit, published: Published) -> Iterator[_Entry]:
    """Yield the VAR's coefficients, whose true values are zero past the published order."""
    assert fit.euler is not None
    var = fit.euler.var
    truth = np.concatenate([published.var, np.zeros_like(var.ar)])
    for (lag, i, j), value in np.ndenumerate(var.ar):
        yield ("VAR", f"φ{lag + 1}[{i + 1},{j + 1}]", truth[lag, i, j], value, var.ar_robust_errors[lag, i, j])


def _noise_entries(fit: Fit, published: Published, series: Series) -> Iterator[_Entry]:
    """Yield each month's variance, the NIG laws' shapes, and the correlation of the shocks."""
    noise = fit.diagnostics.noise
    covariance = published.beta @ published.beta.T
    days = np.arange(365.0)
    first_day = round(float(series.clock.seconds(0)[0]) / 86400) % 365
    true_curve = published.volatility.variance(days + first_day) * np.diag(covariance)
    fitted_curve = fit.reported.volatility.variance(days) * np.diag(noise.covariance)
    curves = np.array([true_curve, fitted_curve])
    months, years = series.clock.months(days), fit.observations / 365
    for k, (symbol, law, fitted) in enumerate(zip(SYMBOLS, published.margins, noise.margins)):
        for month in range(1, 13):
            true, estimated = curves[:, months == month, k]
            # The error of that month's raw mean square, which the smooth curve is no noisier than.
            error = np.sqrt((2 + law.excess_kurtosis) * (true**2).sum() / years) / len(true)
            yield ("variance", f"{symbol} month {month}", true.mean(), estimated.mean(), error)
        # Shape only: the scale is shared with the variance curve.
        for name, *values in zip(("a = αδ", "b = βδ"), law.to_scipy(), fitted.to_scipy(), fitted.scipy_standard_errors):
            yield ("NIG shape", f"{symbol} {name}", *values)
    scale, fitted_scale = (np.sqrt(np.diag(matrix).prod()) for matrix in (covariance, noise.covariance))
    estimate, error = noise.covariance[0, 1], noise.covariance_errors[0, 1]
    yield "noise", "correlation", covariance[0, 1] / scale, estimate / fitted_scale, error / fitted_scale


def compare_with_truth(fit: Fit, published: Published, series: Series) -> list[Record]:
    """Return each estimate with its true value, and its error in standard errors."""
    entries = [*_mean_entries(fit, published), *_var_entries(fit, published), *_noise_entries(fit, published, series)]
    return [
        {"group": group, "item": item, "truth": truth, "estimate": estimate, "standard_error": error,
         "z": (estimate - truth) / error, "data": "simulated"}
        for group, item, truth, estimate, error in entries
    ]  # fmt: skip
