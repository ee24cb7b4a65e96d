"""The stages of a likelihood fit on a `Series`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import whole
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.components import determine_beta
from levycarma.estimation.estimates import Estimates, State, order_name
from levycarma.estimation.exact.drivers import fit_drivers
from levycarma.estimation.exact.inference import sandwich_errors, troubles
from levycarma.estimation.exact.ladder import Candidate, choose, fit_orders
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.exact.results import Coefficients, ExactFit
from levycarma.estimation.noise import fit_noise
from levycarma.estimation.seasonality import Seasonality
from levycarma.estimation.units import unit_volatility
from levycarma.estimation.var import complete_windows, largest_order
from levycarma.estimation.volatility import LogFourierVariance, Volatility
from levycarma.models.transform import require_representable
from levycarma.stages import euler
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


def pilot_volatility(anomalies: Series, seasons: Seasons) -> Volatility:
    """From the one-step errors of a rough model. It is the same for every order, so their likelihoods compare."""
    n, d = anomalies.values.shape
    if not any(cycle.harmonics for cycle in seasons.variance(anomalies)):
        return LogFourierVariance((), np.zeros((d, 1)), np.zeros((d, 1)))
    order = largest_order(anomalies.values, PILOT_ORDER) if anomalies.regular else 0
    if order and complete_windows(anomalies.values, order).sum() > np.isfinite(anomalies.values).sum(axis=0).max() / 2:
        return euler.scale(euler.autoregress(anomalies, order)[1], seasons)[0]
    problem = Problem(anomalies.times, anomalies.values, np.ones((n, d)), anomalies.step, anomalies.regular)
    run = problem.objective.filter(choose(fit_orders(problem, 2 if d <= 4 else 1, 0, "quick"), "bic").point.parameters)
    assert run is not None
    size = problem.units * np.sqrt(np.nanmedian(run.variances, axis=0))
    return euler.scale(replace(anomalies, values=run.innovations * size), seasons)[0]


def pose(anomalies: Series, volatility: Volatility, averaged: bool = False, measurement_noise: bool = False) -> Problem:
    sigma = volatility(anomalies.times)
    return Problem(
        anomalies.times, anomalies.values, sigma, anomalies.step, anomalies.regular, averaged, measurement_noise
    )


def assemble(
    anomalies: Series, seasonality: Seasonality, orders: Orders, chosen: Candidate, ks_replicates: int = 0
) -> Estimates:
    """Standard errors, drivers and the last state for the chosen fit."""
    volatility, candidates = unit_volatility(orders.volatility, anomalies.times)[0], orders.candidates
    parameters = chosen.point.parameters.with_positive_diagonal()
    problem = pose(anomalies, volatility, chosen.averaged, bool(len(parameters.noise)))
    run = problem.objective.filter(parameters)
    assert run is not None
    errors, drivers = sandwich_errors(problem.objective, parameters), fit_drivers(problem, parameters, run)
    warnings = list(troubles(chosen.point, problem.nyquist, problem.span).values())
    if np.isnan(errors.vector).any():
        warnings.append("The likelihood is flat in some direction, so there are no standard errors. Lower the order.")
    if not determine_beta(drivers.recovered):
        warnings.append("Two or more drivers are close to normal, so only ββ′ is determined, not β.")
    if not anomalies.regular:
        warnings.append("With irregular times the drivers' tails are approximate: the steps are smoothed unequally.")
    estimate, errors = problem.in_data_units(parameters), problem.in_data_units(errors)
    exact = ExactFit(
        averaged=chosen.averaged,
        estimate=Coefficients(estimate.ar, estimate.ma, estimate.factor, estimate.noise),
        errors=Coefficients(errors.ar, errors.ma, errors.factor, errors.noise),
        chosen=chosen.summary,
        orders=tuple(other.summary for other in candidates if other.averaged == chosen.averaged),
        warnings=tuple(warnings),
        recovered=drivers.recovered,
        retention=drivers.retention,
    )
    mean, covariance = run.state_at_step(run.schedule.rows[-1])
    sizes = np.outer(anomalies.step ** -np.arange(float(len(estimate.ar))), problem.units).ravel()
    return Estimates(
        method="exact",
        loglike=chosen.summary.loglike,
        notes=anomalies.notes,
        mcarma=replace(estimate, factor=estimate.factor @ drivers.rotation).model(),
        seasonality=seasonality,
        volatility=volatility,
        noise=fit_noise(run.innovations, ks_replicates),
        drivers=drivers.laws,
        state=State(float(anomalies.times[-1]), mean * sizes, covariance * np.outer(sizes, sizes)),
        exact=exact,
        **euler.describe(anomalies),
    )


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
    volatility = pilot_volatility(anomalies, seasons)
    problem = pose(anomalies, volatility, options.averaged, options.measurement_noise)
    candidates = fit_orders(
        problem, p, highest, options.effort, lambda order: announce(f"Fitting {order_name(*order)}")
    )
    asked = (candidate for candidate in candidates if candidate.point.parameters.order == (p, q))
    announce("Standard errors and drivers")
    chosen = choose(candidates, options.select) if options.select else next(asked)
    return assemble(anomalies, seasonality, Orders(volatility, tuple(candidates)), chosen, ks_replicates)
