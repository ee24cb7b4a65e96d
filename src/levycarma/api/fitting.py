"""`levycarma.fit`.

`levycarma.verify`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.api.fitted import FittedModel
from levycarma.base.arrays import whole
from levycarma.base.compiled import one_blas_thread
from levycarma.base.errors import InputError, plain_numerical_errors
from levycarma.base.options import documenting, pick
from levycarma.base.spelling import spelt
from levycarma.data.checks import checked
from levycarma.data.schema import on_scale, reading_to_keep
from levycarma.data.series import Series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.estimation import euler
from levycarma.estimation.exact.alternating import with_limits_of_the_mean
from levycarma.estimation.exact.fitting import fit_exact
from levycarma.estimation.extensions import extended, require_extensible
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.options import FIT_OPTIONS, Auto, ExactOptions, Extensions, ModelOptions, noting_given
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.transforms import fit_transform, on_the_datas_scale, with_signs_checked
from levycarma.estimation.variance.units import in_data_units
from levycarma.fitted.mean import Terms
from levycarma.forecasting.backtest import Backtest, Plan, backtest


def fit_series(
    series: Series,
    p: int,
    q: int,
    method: str,
    seasons: Seasons,
    options: ExactOptions,
    extensions: Extensions,
    ks_replicates: int = 0,
    announce: Callable[[str], None] = lambda text: None,
    transform: str | None = None,
) -> FittedModel:
    if method not in ("exact", "euler"):
        raise InputError(f"method must be 'exact' or 'euler', not {method!r}.")
    if method == "euler" and (q or options != ExactOptions()):
        raise InputError(
            "The euler method fits a plain VAR(p). For q, --select, --averaged, --measurement-noise or --integrated,"
            " use the exact method (--method exact)."
        )
    if method == "euler" and (
        series.regressor_names or series.inputs or series.errors is not None or series.groups is not None
    ):
        raise InputError(
            "The euler method is least squares on one series, with a mean that depends on time alone. For regressors,"
            " inputs, error bars or subjects, use the exact method; --errors none leaves error bars out."
        )
    require_extensible(series, seasons, method, extensions)
    with one_blas_thread(), plain_numerical_errors("fit"):
        given = series = checked(series)
        scale = transform and fit_transform(
            transform, given, Terms(tuple(seasons.mean(given)), seasons.trend, regressors=given.regressor_names)
        )
        series = on_scale(given, scale or None)
        if method == "euler":
            model = in_data_units(euler.fit_euler(series, p, seasons, ks_replicates=ks_replicates))
        else:
            model = fit_exact(series, p, q, seasons, options, ks_replicates, announce)
        series = with_responses(series, model.seasonality.responses, model.window)
        model = with_limits_of_the_mean(extended(model, series, seasons, extensions, ks_replicates), series)
        model = on_the_datas_scale(model, scale, given) if scale else with_signs_checked(model, series)
    return FittedModel.of(model, series)


def read_with(data: Any, options: dict[str, Any]) -> Series:
    """Read the data as a series. Here and in `fit_with`, `options` are keywords of `fit`."""
    series = as_series(data, pick(ReadOptions, options), options.get("times"))
    return series.between(options.get("start"), options.get("end"))


def fit_with(
    series: Series, options: dict[str, Any], announce: Callable[[str], None] = lambda text: None
) -> FittedModel:
    if isinstance(options.get("p"), Auto):
        from levycarma.estimation.automatic import as_flags, chosen_options

        announce("Choosing the model")
        with one_blas_thread(), plain_numerical_errors("choice of a model"):
            found = chosen_options(series, options)
        series, options = series.noted(f"Chosen: {as_flags(found)}."), options | found
    chosen = pick(ModelOptions, options)
    groups = pick(Seasons, options), pick(ExactOptions, options), pick(Extensions, options)
    model = fit_series(
        series,
        chosen.p,
        chosen.q,
        chosen.method,
        *groups,
        whole(chosen.ks_replicates, "ks_replicates", 0),
        announce,
        chosen.transform,
    )
    timeless = not (series.clock.origin or groups[0].trend or np.any(groups[0].period) or series.inputs)
    reading = reading_to_keep(pick(ReadOptions, options), series, timeless)
    return replace(model, reading=reading, notes=tuple(map(spelt, model.notes)))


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
    time: str | int | None = None,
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
) -> FittedModel:
    """Fit a continuous-time ARMA model, with a trend and seasons, to one or several time series.

    The model is a mean Λ(t) plus an MCARMA(p, q) process, whose shocks have normal inverse Gaussian (NIG) laws and a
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
    options = dict(locals())
    return fit_with(read_with(data, options), options)


def verify_with(data: Any, options: dict[str, Any], announce: Callable[[str], None] = lambda text: None) -> Backtest:
    plan = Plan(*(options[name] for name in ("leads", "split", "refits", "origins", "window", "seed")))
    return backtest(
        read_with(data, options), lambda past: fit_with(past, options).complete, pick(Seasons, options), plan, announce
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
) -> Backtest:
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
    plan = {"leads": leads, "split": split, "refits": refits, "origins": origins, "window": window, "seed": seed}
    return verify_with(data, {"p": p, "q": q, **plan, **options})
