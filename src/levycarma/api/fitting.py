"""This module defines `levycarma.fit`, and `levycarma.verify`, which backtests it.

A fit has two steps. `read_with` turns the data into a `Series`, and `fit_with` hands that to
`estimation.fitting.fit_model`, where the sequence of estimation is. The resulting `Fit` is wrapped in a `FittedModel`.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from levycarma.api.fitted import FittedModel
from levycarma.base.options import documenting, pick
from levycarma.base.provenance import AS_READ, checksums, of_a_model, without_folders
from levycarma.base.spelling import spelt
from levycarma.data.schema import reading_to_keep
from levycarma.data.series import Series, series_digest
from levycarma.data.tables.alignment import with_inputs_for_means
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.estimation.fitting import fit_model
from levycarma.estimation.options import FIT_OPTIONS, Auto, noting_given
from levycarma.estimation.seasons import Seasons

if TYPE_CHECKING:
    from levycarma.forecasting.backtest import Backtest


def read_with(data: Any, options: dict[str, Any]) -> Series:
    """Read the data as a series. Here and in `fit_with`, `options` are keywords of `fit`."""
    series = as_series(data, pick(ReadOptions, options), options.get("times"))
    return series.between(options.get("start"), options.get("end"))


def _provenance(series: Series, options: dict[str, Any]) -> dict[str, Any]:
    """Record the options that are not at their defaults, and a checksum of each file, or of data that are in none."""
    sources = [options.get(name) for name in ("data", "inputs", "regressors")]
    named = [one for source in sources for one in (source if isinstance(source, list | tuple) else [source])]
    files = [one for one in named if isinstance(one, str | os.PathLike) and (os.path.isfile(one) or os.path.isdir(one))]
    given = without_folders({name: value for name, value in options.items() if name != "data"})
    defaults, always = without_folders({name: one.default for name, one in FIT_OPTIONS.items()}), ["p", "method"]
    if isinstance(p := options.get("p"), Auto):
        given["p"], always = "auto", [*always, *p.given]
    changed = {name: value for name, value in given.items() if name in always or value != defaults.get(name)}
    return of_a_model(dict(sorted(changed.items())), checksums(files) | {AS_READ: series_digest(series)})


def fit_with(
    series: Series, options: dict[str, Any], announce: Callable[[str], None] = lambda text: None
) -> FittedModel:
    """Fit a series that `read_with` has read, and record how, so that later data are read in the same way."""
    found, data = fit_model(series, options, announce)
    seasons = pick(Seasons, options)
    # Without dates, a trend, cycles or inputs, the model is the same at all times.
    timeless = not (series.clock.origin or seasons.trend or np.any(seasons.period) or series.inputs)
    reading = reading_to_keep(pick(ReadOptions, options), series, timeless)
    found = found.with_metadata(reading=reading, provenance=_provenance(series, options))
    return FittedModel(replace(found, notes=tuple(map(spelt, found.notes))), data)


@documenting(FIT_OPTIONS)
@noting_given
def fit(
    data: Any,
    p: int | str = 2,
    q: int = 0,
    method: str = "exact",
    *,
    times: Any = None,
    start: str | None = None,
    end: str | None = None,
    period: float | Sequence[float] | None = None,
    harmonics: int | None = None,
    variance_harmonics: int | None = None,
    trend: bool = True,
    select: str | None = None,
    averaged: bool = False,
    measurement_noise: bool = False,
    effort: str = "normal",
    weighted: bool = False,
    clustering: bool = False,
    seasonal_reversion: int = 0,
    ks_replicates: int = 0,
    mean_cycles: int = 1,
    further_terms: bool = True,
    columns: Sequence[str | int] | None = None,
    time: str | int | Sequence[str | int] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    first_date: str | None = None,
    calendar: str | None = None,
    timezone: str | None = None,
    regressors: Any = None,
    errors: Any = None,
    where: Mapping[str, Any] | None = None,
    pivot: str | int | None = None,
    by: str | int | None = None,
    transform: str | None = None,
    integrated: bool = False,
    inputs: Any = None,
    ignore: Sequence[str | int] = (),
    time_format: str | None = None,
    header: int | None = None,
    rows: int | tuple[int, int | None] | None = None,
    widths: Sequence[int] | None = None,
    wander: bool | None = None,
    driver: str = "nig",
    robust: bool = False,
    fixed: Mapping[str, float] | None = None,
    initial: str = "stationary",
    levels: str = "own",
) -> FittedModel:
    """Fit a continuous-time ARMA model, with a trend and seasons, to one or several time series.

    The model is a mean Λ(t) plus an MCARMA(p, q) process, whose shocks have the laws of a Lévy `driver` and a
    size σ(t) that may follow the season. The times may be irregular, and values may be missing. `inspect` shows how
    the data would be read. Wherever a column is asked for, give its name or its position, counted from 1.

    Parameters
    ----------
    data : data frame, Series, xarray object, dict of columns, array, path or list of paths
        The observations, with NaN where one is missing. An array has shape (n,) or (n, d). Several files are joined
        on time.
    {options}
    times : array_like, optional
        The time of each row, as numbers or dates, for data that have no times of their own.

    Returns
    -------
    FittedModel
        The model, which holds its data. Start with its `summary`, `params`, `plot` and `forecast`.

    Raises
    ------
    InputError
        If the data or the options cannot be used. The message says what to change.

    Examples
    --------
    >>> import levycarma
    >>> from statsmodels.datasets import sunspots
    >>> spots = sunspots.load_pandas().data
    >>> model = levycarma.fit(spots, p=2, q=1, transform="sqrt")
    >>> model
    <FittedModel MCARMA(2,1) of SUNACTIVITY, by the exact method>
    >>> round(model.params.estimate["period"])  # in years
    11
    """
    options = dict(locals())  # every argument by name; each step `pick`s its own group of them
    return fit_with(read_with(data, options), options)


def verify_with(data: Any, options: dict[str, Any], announce: Callable[[str], None] = lambda text: None) -> "Backtest":
    """Backtest the data. `options` has the keywords of `fit` and the fields of a `Plan`."""
    from levycarma.forecasting.backtest import Plan, backtest

    plan = Plan(*(options[one.name] for one in fields(Plan)))
    return backtest(
        with_inputs_for_means(read_with(data, options), options.get("averaged", False)),
        lambda past: FittedModel(fit_with(past, options | {"data": data}).with_draws),
        pick(Seasons, options),
        plan,
        announce,
    )


@noting_given
def verify(
    data: Any,
    p: int | str = 2,
    q: int = 0,
    *,
    leads: int | None = None,
    split: str | None = None,
    refits: int = 8,
    origins: int = 200,
    window: int | None = None,
    seed: int = 0,
    **options: Any,
) -> "Backtest":
    """Test a model's forecasts on the later part of the data, with fits that use only the past.

    Forecasts start from rolling origins, and are scored beside two baselines, climatology and persistence.

    Parameters
    ----------
    data : data frame, array, path or list of paths
        The observations, as `fit` takes them.
    p, q : int, default 2 and 0
        The orders, as in `fit`. With p="auto", each fit chooses its own model.
    leads : int, optional
        The longest lead, in rows. The default is 30, or fewer for a short series.
    split : str, optional
        The first date to forecast. The default is half way through the data, or the end of the first `window`.
    refits : int, default 8
        How many times the model is fitted as the origin moves on.
    origins : int, default 200
        The largest number of origins to forecast from; at least 10.
    window : int, optional
        Fit to only this many of the latest rows. By default, all earlier rows are used.
    seed : int, default 0
        The seed of the forecasts' random numbers.
    **options
        Any other keyword of `fit`.

    Returns
    -------
    Backtest
        The `verdict` on the intervals, the `skill` against the baselines, and all the `scores`.

    Examples
    --------
    >>> import levycarma
    >>> import pandas as pd
    >>> simulated = levycarma.MCARMA([0.2]).simulate(300, seed=1)[0]
    >>> check = levycarma.verify(simulated, p=1, leads=3, refits=1, origins=50)
    >>> scores = pd.DataFrame(check.scores).query("metric == 'crps' and lead == 1").set_index("model").value
    >>> bool(scores["model"] < scores["climatology"])
    True
    """
    if unknown := options.keys() - FIT_OPTIONS.keys() - {"times"}:
        raise TypeError(f"verify() got an unexpected keyword argument {unknown.pop()!r}")
    from levycarma.forecasting.backtest import Plan

    plan = Plan(leads, split, refits, origins, window, seed)
    return verify_with(data, {"p": p, "q": q, **vars(plan), **options})
