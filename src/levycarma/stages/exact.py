"""The stages of a likelihood fit on a `Series`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.discrete.var import complete_windows, largest_order
from levycarma.estimation.exact.ladder import Candidate, choose, fit_orders, with_the_mean
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.mean.seasonality import Seasonality
from levycarma.estimation.record.estimates import Estimates, order_name
from levycarma.estimation.variance.units import unit_volatility
from levycarma.estimation.variance.volatility import LogFourierVariance, Volatility, fit_log_fourier, needed_harmonics
from levycarma.models.transform import require_representable
from levycarma.stages import euler
from levycarma.stages.finishing import finish
from levycarma.stages.options import ExactOptions
from levycarma.stages.seasons import Seasons

PILOT_ORDER = 4


@dataclass(frozen=True, eq=False)
class Orders:
    """Fitted orders, and the volatility that they share."""

    volatility: Volatility
    candidates: tuple[Candidate, ...]

    @staticmethod
    def joined(parts: Sequence["Orders"]) -> "Orders":
        return Orders(parts[0].volatility, tuple(candidate for part in parts for candidate in part.candidates))


def _pilot_errors(anomalies: Series) -> Array:
    """The one-step errors of a rough model."""
    n, d = anomalies.values.shape
    order = largest_order(anomalies.values, PILOT_ORDER) if anomalies.regular and anomalies.groups is None else 0
    if order and complete_windows(anomalies.values, order).sum() > np.isfinite(anomalies.values).sum(axis=0).max() / 2:
        return euler.autoregress(anomalies, order)[1].values
    problem = pose(anomalies, _constant_volatility(d))
    best = choose(fit_orders(problem, 2 if d <= 4 else 1, 0, "quick"), "bic")
    result = problem.objective.run(best.point.parameters)
    assert result is not None
    return problem.objective.innovations(*result) * problem.units


def _constant_volatility(d: int) -> LogFourierVariance:
    return LogFourierVariance((), np.zeros((d, 1)), np.zeros((d, 1)))


def pilot_volatility(anomalies: Series, seasons: Seasons, frugal: bool = False) -> Volatility:
    """The same for every order, so that their likelihoods compare. If `frugal`, BIC chooses its harmonics."""
    cycles, constant = seasons.variance(anomalies), _constant_volatility(len(anomalies.names))
    if not any(cycle.harmonics for cycle in cycles):
        return constant
    errors = _pilot_errors(anomalies)
    volatility = fit_log_fourier(anomalies.times, errors, cycles)
    if not frugal or seasons.variance_harmonics is not None:
        return volatility
    needed = needed_harmonics(anomalies.times, errors, volatility)
    return fit_log_fourier(anomalies.times, errors, needed) if needed else constant


def pose(anomalies: Series, volatility: Volatility, averaged: bool = False, measurement_noise: bool = False) -> Problem:
    """With the mean taken as known."""
    return Problem.of(anomalies, volatility, averaged, measurement_noise)


def assemble(
    anomalies: Series,
    seasonality: Seasonality,
    orders: Orders,
    chosen: Candidate,
    ks_replicates: int = 0,
    joint: bool = False,
) -> Estimates:
    """A model from orders that were fitted with the mean taken as known. If `joint`, the mean is estimated afresh."""
    orders = replace(orders, volatility=unit_volatility(orders.volatility, anomalies.times)[0])
    parameters = chosen.point.parameters
    problem = pose(anomalies, orders.volatility, chosen.averaged, bool(len(parameters.noise)))
    if joint:
        problem = problem.with_mean(seasonality.terms, anomalies.regressors, parameters.order[0])
        chosen = with_the_mean(problem, chosen, "quick")
    series = replace(anomalies, values=anomalies.values + seasonality(anomalies.times, anomalies.regressors))
    return finish(problem, series, seasonality, orders.volatility, orders.candidates, chosen, ks_replicates)


def _values_needed(d: int, p: int, q: int) -> int:
    return 3 * (p + q + 1) * d * d


def study_orders(anomalies: Series, seasons: Seasons, averaged: bool, exact_order: int, effort: str) -> Orders:
    """All orders up to `exact_order`, or up to less where many variables or few values make that impractical."""
    d, values = len(anomalies.names), np.isfinite(anomalies.values).sum()
    p = max((p for p in range(1, exact_order + 1) if p * d <= 16 and _values_needed(d, p, p - 1) <= values), default=1)
    volatility = pilot_volatility(anomalies, seasons)
    return Orders(volatility, tuple(fit_orders(pose(anomalies, volatility, averaged), p, p - 1, effort)))


def fit_exact(
    series: Series,
    p: int,
    q: int,
    seasons: Seasons,
    options: ExactOptions,
    ks_replicates: int = 0,
    announce: Callable[[str], None] = lambda text: None,
) -> Estimates:
    if whole(q, "The order q", 0) >= whole(p, "The order p"):
        raise InputError(f"The orders must satisfy q < p, but p = {p} and q = {q}. Raise p or lower q.")
    highest = p - 1 if options.select else q
    seasonality, anomalies = euler.deseasonalise(series, seasons, drifting=True)
    d, values = len(series.names), np.isfinite(series.values).sum()
    refuse_large(len(series.times), d, p, highest, series.regular)
    require_representable(series.step, p)
    values -= d * len(series.group_names)  # each subject's level takes one
    if values < (needed := _values_needed(d, p, highest)):
        raise InputError(
            f"The series is too short: this order needs {needed} values in all, and it has {values}. Lower p or q."
        )
    volatility = unit_volatility(pilot_volatility(anomalies, seasons, frugal=True), anomalies.times)[0]
    problem = Problem.of(anomalies, volatility, options.averaged, options.measurement_noise, options.integrated)
    problem = problem.with_mean(seasonality.terms, anomalies.regressors, p)
    candidates = fit_orders(
        problem,
        p,
        highest,
        options.effort,
        lambda order: announce(f"Fitting {order_name(*order)}"),
        bool(options.select),
    )
    asked = (candidate for candidate in candidates if candidate.point.parameters.order == (p, q))
    chosen = choose(candidates, options.select) if options.select else next(asked)
    if problem.searched(p) is not problem.restricted:
        announce("Fitting the mean with the dynamics")
        candidates[candidates.index(chosen)] = (better := with_the_mean(problem, chosen, options.effort))
        chosen = better
    announce("Standard errors and drivers")
    series = replace(anomalies, values=np.where(np.isnan(anomalies.values), np.nan, series.values))
    return finish(problem, series, seasonality, volatility, candidates, chosen, ks_replicates)
