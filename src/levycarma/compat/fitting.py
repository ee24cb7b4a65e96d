"""Steps of earlier fitting sequences, and of an earlier table reader.

A fitted model's errors and states on given data. States are the paper's X, or its last p values, oldest first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from levycarma.api.fitted import FittedModel
from levycarma.base.arrays import Array
from levycarma.compat.estimates import Estimates, fit_of, without_levels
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
from levycarma.fitted.posterior import Posterior
from levycarma.fitted.residuals import scaled_errors
from levycarma.fitted.subjects import State
from levycarma.fitted.views import ModelRecord, StoredClustering
from levycarma.fitted.volatility import LogFourierVariance, Volatility
from levycarma.levy.drivers import as_drivers, unit_drivers
from levycarma.models.arma import MCARMA
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.filtering import filter_process, last_states, remembered_rows, variance_factors
from levycarma.models.core.observation import Observation
from levycarma.models.core.recursion import Recursion
from levycarma.models.kalman.filtering import Filter, discretised
from levycarma.models.state_space import noise_polynomial
from levycarma.models.transform import companion, noise_loading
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
    candidates = [
        CandidateTerm(replace(cycle, prior=None), cycle.harmonics) for cycle in fitted.cycles if cycle.harmonics
    ]
    return tuple(select_variance_cycles(t, residuals, candidates))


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
    return finish(join_stages(anomalies, seasonality, var, criteria, volatility, noise, mixing), series, driver=None)


def estimate_of(model: Any) -> Parameters:
    return parameters_of(model.model)[0]


@dataclass(frozen=True, eq=False)
class Run:
    """Holds one run of the filter. `factors` scale each row's variance, and `excesses` hold just after it."""

    filter: Filter
    factors: Array
    excesses: Array

    @property
    def standardised(self) -> Array:
        """Return each variable's innovation, given earlier times only."""
        errors, variances = self.filter.marginal_errors()
        return errors / np.sqrt(variances)


def in_continuous_time(model: Estimates) -> Continuous:
    """Return the model's process or, for the paper's method, that of its MCAR model."""
    if not model.process.whole_steps:
        return cast(Continuous, model.process)
    drivers = unit_drivers(model.drivers, model.step)
    return Continuous.of(model.mcarma.ar, model.mcarma.ma, drivers, step=model.step, volatility=model.volatility)


def _run(model: Estimates, times: Array, anomalies: Array, errors: Array | None, gaps: Array | None) -> Run:
    process, noise = in_continuous_time(model), np.resize(model.noise_sd, model.mcarma.d)
    seen = Observation(times, anomalies, model.step, model.window, noise, errors)
    if gaps is not None:
        vars(seen)["gaps"] = np.broadcast_to(gaps, len(times) - 1)
    factors, excesses = np.ones(anomalies.shape), np.zeros(anomalies.shape)
    if process.clustering is not None:
        run = filter_process(process, seen)
        seen, factors, excesses = run.seen, np.asarray(run.seen.factors), run.excesses
    schedule, waves = seen.schedule(seen.sigma(process), process.season)
    ar, ma = (part[0] if process.season else part[0, 0] for part in process.coefficients(waves))
    loading = noise_loading(ar, noise_polynomial(ma) if process.scaled else ma)
    dynamics = process.dynamics(waves)[0]._replace(drift=companion(-ar), loading=loading)
    return Run(Filter(discretised(dynamics, schedule), schedule, noise**2), factors, excesses)


def filter_varying(model: Estimates, times: Array, anomalies: Array, errors: Array | None = None) -> Run:
    return _run(model, times, anomalies, errors, None)


def filter_anomalies(
    model: Estimates, times: Array, anomalies: Array, errors: Array | None = None, gaps: Array | None = None
) -> Filter:
    """Run the Kalman filter of a likelihood fit. `gaps` replace the times' own, and infinite ones restart it."""
    return _run(model, times, anomalies, errors, gaps).filter


def filter_series(model: Estimates, times: Array, values: Array) -> Filter:
    return filter_anomalies(model, times, values - model.seasonality(times))


def factors_after(clustering: StoredClustering, squares: Array, gaps: Array) -> tuple[Array, Array]:
    return variance_factors(clustering.clustering, squares, gaps)


def scaled_residuals(model: Estimates, times: Array, values: Array) -> Array:
    """Return the prediction errors, scaled to about unit variance, with one row for each time."""
    return scaled_errors(without_levels(model), Series(times, values, model.variables, model.units))


def last_state(model: MCARMA, h: float, times: Array, anomalies: Array, sigma: Array) -> State:
    """Return the last p anomalies. Any that are missing are filled by a Kalman filter."""
    varma, d = model.to_varma(h), model.d
    process = Recursion.of(varma.ar, varma.ma, as_drivers(None, d), step=h, volatility=lambda t: np.ones((len(t), d)))
    seen = Observation(h * np.arange(len(anomalies)), anomalies, h, factors=sigma**2)
    tail = seen.rows(remembered_rows(process, seen))
    means, covariances = last_states(process, tail, np.zeros((1, d)), lambda _: tail.values[None])
    return State.of(process, times[-1], means[0, 0, :, 0], covariances[0, 0])


def varying_state(model: Estimates, series: Series) -> State:
    state = ModelRecord.of(replace(fit_of(model), uncertainty=None).update(series)).state
    usual = np.full(model.mcarma.d, float(model.var is not None))
    return replace(state, factors=usual) if state.factors is None and (model.var or model.varying) else state


def state_after(
    model: Estimates, times: Array, values: Array, regressors: Array | None = None, errors: Array | None = None
) -> State:
    """Return the filtered state at the last of these observations."""
    series = Series(times, values, model.variables, model.units, regressors=regressors, errors=errors)
    return varying_state(Estimates(without_levels(model)), series)


def with_states(model: Estimates, draws: Posterior, series: Series, rng: np.random.Generator) -> Posterior:
    """Return the same draws, with their states at the end of this series. Their seed is fixed, so `rng` is unused."""
    return replace(fit_of(model), uncertainty=draws).update(series).posterior
