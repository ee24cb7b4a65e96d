"""Steps of earlier fitting sequences, and of an earlier table reader."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.api.fitted import FittedModel
from levycarma.base.arrays import Array
from levycarma.compat.estimates import fit_of
from levycarma.data.clock import DAY
from levycarma.data.series import Series
from levycarma.data.tables.dates import parse_stamps
from levycarma.data.tables.numbers import Place
from levycarma.estimation.euler import join_stages
from levycarma.estimation.exact.parameters import Parameters, parameters_of
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.extensions import with_extension
from levycarma.estimation.fitting import finish, fit_model
from levycarma.estimation.mean.fitting import with_evident_terms
from levycarma.estimation.mean.shrinkage import CandidateTerm
from levycarma.estimation.options import ExactOptions, Extensions
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.volatility import select_variance_cycles
from levycarma.fitted.diagnostics import Mixing, Noise, OrderCriteria, VARFit
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Cycle, Seasonality, Terms
from levycarma.fitted.volatility import LogFourierVariance, Volatility
from levycarma.models.arma import MCARMA
from levycarma.study.exact import Orders
from levycarma.study.hindcast_stages import continuous_models


def continuous_model(training: Series, seasons: Seasons, orders: Orders) -> Fit:
    """Fit the order that BIC selects, with its own mean, clustering and, where there is room, seasonal dynamics."""
    return continuous_models(training, seasons, orders)[1]


def rescaled_arrays(arrays: Sequence[Array], units: Array, step: float, volatility: Array) -> tuple[Array, ...]:
    """Apply `Parameters.rescaled` to the four fields, which may have a first axis over models."""
    ar, ma, factor, noise = arrays
    if ar.ndim > 3:
        return tuple(map(np.array, zip(*(rescaled_arrays(one, units, step, volatility) for one in zip(*arrays)))))
    found = Parameters(ar, ma, factor, noise).rescaled(units, step, volatility)
    return found.ar, found.ma, found.factor, found.noise


def choose_terms(
    t: Array, values: Array, base: Terms, families: Sequence[Sequence[Terms]], regressors: Array | None = None
) -> Terms:
    """Return `base` with those parts of each family's fullest member that the data show."""
    names = tuple(map(str, range(values.shape[1])))
    series = Series(t, values, names, names, regressors=regressors, regressor_names=base.regressors)
    parts = Terms().with_parts([part for family in families for part in family[-1].parts]).parts
    return with_evident_terms(series, base, [CandidateTerm(part, part.harmonics) for part in parts])


def needed_harmonics(t: Array, residuals: Array, fitted: LogFourierVariance) -> tuple[Cycle, ...]:
    """Return the cycles of a variance, cut down to the harmonics that the residuals show."""
    offers = [CandidateTerm(replace(cycle, prior=None), cycle.harmonics) for cycle in fitted.cycles if cycle.harmonics]
    return tuple(select_variance_cycles(t, residuals, offers))


def parse_dates(cells: Sequence[str], order: str | None, calendar: str | None, place: Place) -> tuple[Array, str]:
    """Return seconds since 1970 and the calendar. Daily values stay on their own dates; others move to UTC."""
    stamps = parse_stamps(cells, order, calendar, place)
    moved = stamps.offsets is not None and np.ptp(stamps.seconds % DAY)
    return stamps.seconds - (np.nan_to_num(np.asarray(stamps.offsets)) if moved else 0), str(stamps.calendar)


pose = Problem.of


def fit_series(
    series: Series, p: int, q: int, method: str, seasons: Seasons, options: ExactOptions, extensions: Extensions,
    ks_replicates: int = 0, announce: Callable[[str], None] = lambda text: None, transform: str | None = None,
) -> FittedModel:  # fmt: skip
    keywords = {"p": p, "q": q, "method": method, "ks_replicates": ks_replicates, "transform": transform}
    return FittedModel(*fit_model(series, vars(seasons) | vars(options) | vars(extensions) | keywords, announce))


def fit_exact(
    series: Series, p: int, q: int, seasons: Seasons, options: ExactOptions, ks_replicates: int = 0,
    announce: Callable[[str], None] = lambda text: None,
) -> FittedModel:  # fmt: skip
    return fit_series(series, p, q, "exact", seasons, options, Extensions(), ks_replicates, announce)


def extended(model: Any, series: Series, seasons: Seasons, wanted: Extensions, ks_replicates: int = 0) -> Fit:
    return finish(with_extension(fit_of(model), series, seasons, wanted), series, ks_replicates)


def assemble(
    anomalies: Series, seasonality: Seasonality, var: VARFit, criteria: OrderCriteria, mcar: MCARMA,
    volatility: Volatility, noise: Noise, mixing: Mixing,
) -> Fit:  # fmt: skip
    """Join the stages of the paper's method. `mcar` follows from `var`."""
    series = replace(anomalies, values=anomalies.values + seasonality(anomalies.times))
    return finish(join_stages(anomalies, seasonality, var, criteria, volatility, noise, mixing), series)


def estimate_of(model: Any) -> Parameters:
    return parameters_of(model.model)[0]
