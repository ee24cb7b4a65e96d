"""`levycarma.fit`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from levycarma import stages
from levycarma.data.series import Series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.errors import InputError
from levycarma.estimation.autoregression import fit_autoregression
from levycarma.estimation.estimates import Estimates, Extension
from levycarma.exact_stages import ExactOptions, fit_exact
from levycarma.fitted import FittedModel
from levycarma.forecasting.discrete import autoregression_of
from levycarma.forecasting.ensembles import state_after
from levycarma.settings import Seasons


@dataclass(frozen=True)
class Extensions:
    """For the euler method. Either extension implies `weighted`."""

    weighted: bool = False
    clustering: bool = False
    seasonal_reversion: int = 0


def _extended(model: Estimates, series: Series, seasons: Seasons, wanted: Extensions) -> Estimates:
    cycles = seasons.reversion(series, wanted.seasonal_reversion)
    if wanted.seasonal_reversion and not cycles:
        raise InputError("A seasonal speed of mean reversion needs a season. Give a period.")
    times, anomalies = series.times, series.values - model.seasonality(series.times)
    recursion = fit_autoregression(
        times,
        anomalies,
        model.mcarma.p,
        seasons.variance(series),
        weighted=True,
        clustering=wanted.clustering,
        cycles=cycles,
    )
    gain = np.nanmean(
        (recursion.log_scores(times, anomalies) - autoregression_of(model).log_scores(times, anomalies)).sum(axis=1)
    )
    added = [
        "weights from the variance",
        *["volatility clustering"] * wanted.clustering,
        *["seasonal mean reversion"] * bool(cycles),
    ]
    note = (
        f"Forecasts and simulations use an extension of this VAR, with {', '.join(added)}. It gains {gain:.3f} nats a"
        " step in sample."
    )
    model = replace(model, extension=Extension(recursion, float(gain)), notes=(*model.notes, note))
    return replace(model, state=state_after(model, times, series.values))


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
) -> FittedModel:
    if method not in ("exact", "euler"):
        raise InputError(f"method must be 'exact' or 'euler', not {method!r}.")
    if method == "euler" and (q or options != ExactOptions()):
        raise InputError(
            "The euler method fits a plain VAR(p). For q, order selection, averages or noise, use the exact method."
        )
    if method == "exact" and extensions != Extensions():
        raise InputError(
            "Weights, clustering and seasonal reversion extend the discrete-time model. Use the euler method with them."
        )
    # The matrices are small: more BLAS threads only wait for each other.
    with threadpool_limits(1):
        if method == "euler":
            model = stages.fit_euler(series, p, seasons, ks_replicates=ks_replicates)
            return FittedModel.of(
                model if extensions == Extensions() else _extended(model, series, seasons, extensions)
            )
        return FittedModel.of(fit_exact(series, p, q, seasons, options, ks_replicates, announce))


def fit(
    data: Any,
    p: int,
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
    **reading: Any,
) -> FittedModel:
    """Fit a seasonal, NIG-driven MCARMA(p, q) model.

    `data` is a pandas or xarray object, an array (n,d) with optional `times`, or file paths; NaN is
    missing. `period` is in time units: by default the calendar's year (and day), and 0 for none.
    `method` is "exact" (likelihood) or "euler" (the paper's). For the former, `select` ("aic" or
    "bic") chooses among all orders up to p, `averaged` says that values are means over their step,
    and `effort` is "quick", "normal" or "thorough". For the latter, `weighted` fits with weights from
    the variance, `clustering` adds GARCH, and `seasonal_reversion` is a number of harmonics in the
    coefficients. `ks_replicates` adds a bootstrap KS p-value.
    Further keywords, such as `columns` and `missing`, are the fields of `ReadOptions`.
    """
    known = [field.name for field in fields(ReadOptions)]
    if unknown := set(reading) - set(known):
        raise TypeError(f"fit() got an unexpected keyword argument {unknown.pop()!r}")
    series = as_series(data, ReadOptions(**reading), times).between(start, end)
    return fit_series(
        series,
        p,
        q,
        method,
        Seasons(period, harmonics, variance_harmonics, trend=trend),
        ExactOptions(select, averaged, measurement_noise, effort),
        Extensions(weighted, clustering, seasonal_reversion),
        ks_replicates,
    )
