"""The stages of a likelihood fit on a `Series`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.errors import InputError, NumericalError
from levycarma.data.series import Series
from levycarma.estimation.components import determine_beta
from levycarma.estimation.estimates import Estimates, State, order_name
from levycarma.estimation.exact.drivers import Drivers, fit_drivers
from levycarma.estimation.exact.inference import sandwich_errors, troubles
from levycarma.estimation.exact.ladder import Candidate, choose, fit_orders, with_the_mean
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.exact.restricted import Integrated
from levycarma.estimation.exact.results import Coefficients, ExactFit
from levycarma.estimation.noise import fit_noise
from levycarma.estimation.seasonality import Seasonality
from levycarma.estimation.units import unit_volatility
from levycarma.estimation.var import complete_windows, largest_order
from levycarma.estimation.volatility import LogFourierVariance, Volatility, fit_log_fourier, needed_harmonics
from levycarma.models.transform import require_representable
from levycarma.stages import euler
from levycarma.stages.options import ExactOptions
from levycarma.stages.seasons import Seasons

PILOT_ORDER = 4
_NOT_WHITE = 1e-3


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
    order = largest_order(anomalies.values, PILOT_ORDER) if anomalies.regular else 0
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


def _corrected(first: Seasonality, problem: Problem, found: Integrated) -> Seasonality:
    """The first guess at the mean, moved to its generalised least-squares estimate."""
    if (basis := problem.mean) is None:
        return first
    errors = np.linalg.norm(basis.coefficients(found.spread[0].T, problem.units), axis=0)
    return replace(
        first,
        coefficients=first.coefficients + basis.coefficients(found.coefficients[0], problem.units),
        standard_errors=np.where(basis.change.any(axis=1), errors, first.standard_errors),
    )


def _warnings(problem: Problem, chosen: Candidate, errors: Parameters, drivers: Drivers) -> list[str]:
    warnings = list(troubles(chosen.point, problem.nyquist, problem.span).values())
    if chosen.summary.whiteness < _NOT_WHITE:
        warnings.append(
            "The innovations are correlated, so this model misses some of the dynamics and its intervals may be off."
            " Try higher orders with --select bic, and check with `levycarma verify`."
        )
    if np.isnan(errors.vector).any():
        warnings.append(
            "The likelihood is flat in some direction, so some coefficients are not determined. Lower the order."
        )
    if not determine_beta(drivers.recovered):
        warnings.append("Two or more drivers are close to normal, so only ββ′ is determined, not β.")
    if not problem.regular and not all(law.gaussian_limit for law in drivers.recovered):
        warnings.append("With irregular times the drivers' tails are approximate: the steps are smoothed unequally.")
    if problem.mean is not None and not problem.mean.complete:
        warnings.append(
            "At this size only the level and the trend are fitted with the dynamics; other terms are by least squares."
        )
    return warnings


def _finish(
    problem: Problem, anomalies: Series, mean: Seasonality, orders: Orders, chosen: Candidate, ks_replicates: int
) -> Estimates:
    """The mean, standard errors, drivers and the last state for the chosen fit."""
    parameters = chosen.point.parameters.with_positive_diagonal()
    result = problem.restricted.run(parameters)
    objective = result and problem.restricted.without_mean(result[1])
    if result is None or objective is None or (run := objective.filter(parameters)) is None:
        raise NumericalError("The likelihood is lost to rounding at the estimates. Lower the order.")
    errors, drivers = sandwich_errors(objective, parameters), fit_drivers(problem, parameters, run)
    warnings = _warnings(problem, chosen, errors, drivers)
    estimate, errors = problem.in_data_units(parameters), problem.in_data_units(errors)
    exact = ExactFit(
        averaged=chosen.averaged,
        estimate=Coefficients(estimate.ar, estimate.ma, estimate.factor, estimate.noise),
        errors=Coefficients(errors.ar, errors.ma, errors.factor, errors.noise),
        chosen=chosen.summary,
        orders=tuple(other.summary for other in orders.candidates if other.averaged == chosen.averaged),
        warnings=tuple(warnings),
        recovered=drivers.recovered,
        retention=drivers.retention,
        mean_spread=problem.mean and problem.mean.coefficients(result[1].spread[0].T, problem.units),
    )
    (state, covariance), sizes = run.state_at_step(run.schedule.rows[-1]), problem.state_units(len(estimate.ar))
    mean = _corrected(mean, problem, result[1])
    return Estimates(
        method="exact",
        loglike=chosen.summary.loglike,
        notes=anomalies.notes,
        mcarma=replace(estimate, factor=estimate.factor @ drivers.rotation).model(),
        seasonality=mean,
        volatility=orders.volatility,
        noise=fit_noise(run.innovations, ks_replicates),
        drivers=drivers.laws,
        state=State(float(anomalies.times[-1]), state * sizes, covariance * np.outer(sizes, sizes)),
        exact=exact,
        **euler.describe(anomalies),
    )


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
    return _finish(problem, anomalies, seasonality, orders, chosen, ks_replicates)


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
    if values < (needed := _values_needed(d, p, highest)):
        raise InputError(
            f"The series is too short: this order needs {needed} values in all, and it has {values}. Lower p or q."
        )
    volatility = unit_volatility(pilot_volatility(anomalies, seasons, frugal=True), anomalies.times)[0]
    problem = pose(anomalies, volatility, options.averaged, options.measurement_noise)
    problem = problem.with_mean(seasonality.terms, anomalies.regressors, p)
    candidates = fit_orders(
        problem, p, highest, options.effort, lambda order: announce(f"Fitting {order_name(*order)}")
    )
    asked = (candidate for candidate in candidates if candidate.point.parameters.order == (p, q))
    chosen = choose(candidates, options.select) if options.select else next(asked)
    if problem.searched(p) is not problem.restricted:
        announce("Fitting the mean with the dynamics")
        candidates[candidates.index(chosen)] = (better := with_the_mean(problem, chosen, options.effort))
        chosen = better
    announce("Standard errors and drivers")
    return _finish(problem, anomalies, seasonality, Orders(volatility, tuple(candidates)), chosen, ks_replicates)
