"""The stages of a likelihood fit on a `Series`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.errors import InputError
from levycarma.data.checks import checked
from levycarma.data.series import Series
from levycarma.estimation.discrete.var import complete_windows, largest_order
from levycarma.estimation.exact.ladder import Candidate, choose, fit_orders, summarised, with_the_mean
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.mean.guesses import anomalies_from, rough_mean
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.mean.seasonality import Seasonality
from levycarma.estimation.record.estimates import Estimates, order_name
from levycarma.estimation.variance.units import unit_volatility
from levycarma.estimation.variance.volatility import (
    LogFourierVariance,
    Volatility,
    fit_log_fourier,
    shown_cycles,
)
from levycarma.models.transform import require_representable
from levycarma.stages import euler
from levycarma.stages.finishing import finish
from levycarma.stages.mean import Joint, settled
from levycarma.stages.options import ExactOptions
from levycarma.stages.seasons import ONCE, TWICE, Seasons, calendar_seasons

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
    """Return the one-step errors of a rough model."""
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
    """Fit the σ(t) that all orders share, so that they compare. If `frugal`, its harmonics have a prior."""
    offers = seasons.variance_offers(anomalies) if frugal else []
    cycles = [] if offers else seasons.variance(anomalies, ONCE if frugal else TWICE)
    if not offers and not any(cycle.harmonics for cycle in cycles):
        return _constant_volatility(len(anomalies.names))
    errors = _pilot_errors(anomalies)
    cycles = cycles or shown_cycles(anomalies.times, errors, offers)
    return fit_log_fourier(anomalies.times, errors, cycles) if cycles else _constant_volatility(len(anomalies.names))


def pose(anomalies: Series, volatility: Volatility, averaged: bool = False, measurement_noise: bool = False) -> Problem:
    """Pose the likelihood problem for anomalies, with their mean taken as known."""
    return Problem.of(anomalies, volatility, averaged, measurement_noise)


def assemble(
    anomalies: Series,
    seasonality: Seasonality,
    orders: Orders,
    chosen: Candidate,
    ks_replicates: int = 0,
    joint: bool = False,
    seasons: Seasons | None = None,
) -> Estimates:
    """Make a model from orders that were fitted with the mean taken as known.

    If `joint`, the mean is estimated afresh, and with `seasons` its priors too.
    """
    orders = replace(orders, volatility=unit_volatility(orders.volatility, anomalies.times)[0])
    parameters = chosen.point.parameters
    problem = pose(anomalies, orders.volatility, chosen.averaged, bool(len(parameters.noise)))
    series = replace(anomalies, values=anomalies.values + seasonality(anomalies.times, anomalies.regressors))
    if joint:
        problem = problem.with_mean(seasonality.terms, series.regressors, parameters.order[0], seasonality.coefficients)
        found = Joint(problem, chosen.point, seasonality, series)
        found = found if seasons is None else settled(found, seasons)
        problem, seasonality = found.problem, found.mean
        chosen = with_the_mean(problem, replace(chosen, point=found.point), "quick")
    return finish(problem, series, seasonality, orders.volatility, orders.candidates, chosen, ks_replicates)


def values_needed(d: int, p: int, q: int) -> int:
    return 3 * (p + q + 1) * d * d


def study_orders(anomalies: Series, seasons: Seasons, averaged: bool, exact_order: int, effort: str) -> Orders:
    """Fit all orders up to `exact_order`, or up to less where many variables or few values make that impractical."""
    d, values = len(anomalies.names), np.isfinite(anomalies.values).sum()
    p = max((p for p in range(1, exact_order + 1) if p * d <= 16 and values_needed(d, p, p - 1) <= values), default=1)
    volatility = pilot_volatility(anomalies, seasons)
    return Orders(volatility, tuple(fit_orders(pose(anomalies, volatility, averaged), p, p - 1, effort)))


def first_mean(series: Series, seasons: Seasons, averaged: bool = False) -> tuple[Seasonality, Series]:
    """Return a rough mean for a likelihood fit, and the series with the columns of its responses."""
    window = (series.step if series.regular else float(series.gaps.min())) if averaged else None
    series = with_responses(series, (), window)
    mean = rough_mean(series, seasons.free_terms(series), seasons.offers(series), window)
    return mean, with_responses(series, mean.responses, window)


def first_problem(
    series: Series, p: int, seasons: Seasons, options: ExactOptions
) -> tuple[Problem, Series, Seasonality, Volatility]:
    """Pose the search for orders up to p. Also returns what `first_mean` does, and the σ(t) that the orders share."""
    mean, series = first_mean(series, seasons, options.averaged)
    anomalies = replace(series, values=anomalies_from(mean, series))
    volatility = unit_volatility(pilot_volatility(anomalies, seasons, frugal=True), anomalies.times)[0]
    problem = Problem.of(anomalies, volatility, options.averaged, options.measurement_noise, options.integrated)
    return problem.with_mean(mean.terms, anomalies.regressors, p, mean.coefficients), series, mean, volatility


def _rescored(problem: Problem, candidate: Candidate) -> Candidate:
    return summarised(problem, candidate.point)


def _absent_seasons(mean: Seasonality, series: Series, seasons: Seasons) -> list[str]:
    absent = set(calendar_seasons(series)) - {cycle.period / seasons.mean_cycles for cycle in mean.cycles}
    if seasons.period is not None or seasons.harmonics == 0 or not (absent := absent - set(seasons.periods(series))):
        return []
    return [f"The series is too short to show a season of {max(absent):g} {series.clock.name}s, so none is fitted."]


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
    series = checked(series)
    series = replace(series, notes=tuple(dict.fromkeys(series.notes)))  # a caller may have checked it already
    d, values = len(series.names), np.isfinite(series.values).sum()
    refuse_large(len(series.times), d, p, highest, series.regular)
    require_representable(series.step, p)
    values -= d * len(series.group_names)  # each subject's level takes one
    if values < (needed := values_needed(d, p, highest)):
        raise InputError(
            f"The series is too short: this order needs {needed} values in all, and it has {values}. Lower p or q."
        )
    problem, series, seasonality, volatility = first_problem(series, p, seasons, options)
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
    announce("Fitting the mean with the dynamics")
    joint, place = settled(Joint(problem, chosen.point, seasonality, series), seasons), candidates.index(chosen)
    if joint.problem is not problem or problem.searched(p) is not problem.restricted:
        candidates[place] = with_the_mean(joint.problem, replace(chosen, point=joint.point), options.effort)
    if joint.problem is not problem:  # orders compare only under one mean
        refit = partial(with_the_mean, effort="quick") if options.select else _rescored
        candidates = [one if i == place else refit(joint.problem, one) for i, one in enumerate(candidates)]
    chosen = choose(candidates, options.select) if options.select else candidates[place]
    announce("Standard errors and drivers")
    series = joint.series.noted(*_absent_seasons(joint.mean, series, seasons))
    return finish(joint.problem, series, joint.mean, volatility, candidates, chosen, ks_replicates)
