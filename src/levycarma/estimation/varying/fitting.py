"""Fitting the periodic coefficients, the seasonal variance and the clustering in turn, from a constant model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.stats import kurtosis

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.objective import BARRIER, invertibility_barrier
from levycarma.estimation.exact.optimiser import descend
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.exact.results import Coefficients
from levycarma.estimation.mean.seasonality import Cycle
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import State
from levycarma.estimation.uncertainty.continuous import estimate_of, pose_fitted
from levycarma.estimation.variance.volatility import Volatility
from levycarma.estimation.varying.drift import DriftingVariance, fit_variance
from levycarma.estimation.varying.dynamics import Periodic, Run, Timeline, factors_after, run_varying
from levycarma.estimation.varying.records import Clustering, Phases, Varying
from levycarma.levy.nig import NIG
from levycarma.models.kalman.filtering import DegenerateError, Dynamics
from levycarma.models.kalman.passes import Columns, GeneralPass
from levycarma.models.kalman.schedule import Schedule

_ROUNDS, _ITERATIONS, _TOLERANCE = 3, 100, 0.2
_PHASES_A_HARMONIC = 12
_FASTEST = 1e6


@dataclass(frozen=True, eq=False)
class _Objective:
    """What `descend` needs, for a given volatility. Only models that are stable over a period have a value."""

    timeline: Timeline
    schedule: Schedule
    start: Dynamics
    period: float

    def head(self, count: int) -> "_Objective":
        return self  # a head would not see the whole season

    def run(self, periodic: Periodic) -> tuple[GeneralPass, None] | None:
        if (
            not np.abs(periodic.vector).max() < _FASTEST ** len(periodic.constant.ar)
            or not periodic.growth(self.period) < 1
        ):
            return None
        noise = periodic.constant.noise**2 if len(periodic.constant.noise) else np.zeros(len(periodic.constant.factor))
        try:
            system: Any = self.timeline.system(periodic, self.start)
            return GeneralPass(system, Columns.of(self.schedule), noise, 0.0), None
        except DegenerateError:
            return None

    def __call__(self, periodic: Periodic) -> tuple[float, Array] | None:
        with np.errstate(all="ignore"):
            if (barrier := invertibility_barrier(periodic.constant)) is None or (result := self.run(periodic)) is None:
                return None
            gradient = np.pad(BARRIER * barrier[1], (0, periodic.waves.size)) - periodic.pull_back(
                result[0].run.gradient()
            )
        value = BARRIER * barrier[0] - result[0].run.loglike
        return (value, gradient) if np.isfinite(gradient).all() and np.isfinite(value) else None


def fit_clustering(squares: Array, gaps: Array) -> Clustering:
    """By Gaussian quasi-likelihood, from squared innovations that only the seasonal variance has scaled."""
    d, seen = squares.shape[1], np.isfinite(squares)

    def at(vector: Array) -> Clustering:
        return Clustering(vector[d:].reshape(d, d).copy(), np.exp(vector[:d]))

    def objective(vector: Array) -> float:
        factors = factors_after(at(vector), squares, gaps)[0]
        return float((np.log(factors) + squares / factors)[seen].mean())

    start = np.append(np.full(d, np.log(0.1)), 0.1 * np.eye(d))
    bounds = [(np.log(1e-3), np.log(5.0))] * d + [(0.0, 0.9)] * d * d
    return at(minimize(objective, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-8}).x)


def _thinner(laws: tuple[NIG, ...], before: Array, after: Array) -> tuple[NIG, ...]:
    """The drivers, less the share of their tails that the extensions now explain."""
    shares = np.clip(np.divide(*(np.maximum(kurtosis(z, nan_policy="omit"), 0.05) for z in (after, before))), 0.05, 1)
    return tuple(
        NIG.with_shape(law.skewness * np.sqrt(share), law.excess_kurtosis * share) for law, share in zip(laws, shares)
    )


def fit_varying(
    model: Estimates, series: Series, cycle: Cycle | None, variance: list[Cycle], clustering: bool
) -> Varying:
    """`cycle` has the harmonics of the coefficients, and `variance` those of the log-variance. The mean stays."""
    problem, times = pose_fitted(model, series), series.times
    steps = (cycle.period if cycle else np.ptp(times)) / model.step
    phases = (
        Phases(cycle, int(min(_PHASES_A_HARMONIC * cycle.harmonics, np.ceil(steps - 1e-6))))
        if cycle
        else Phases(Cycle(steps * model.step, 0), 1)
    )
    constant = problem.in_standard_units(estimate_of(model))
    periodic = Periodic(
        constant, np.zeros((2 * phases.cycle.harmonics, constant.free_ar.size + constant.ma.size)), phases
    )
    variances = None if series.errors is None else np.nan_to_num(series.errors / problem.units) ** 2
    timeline = Timeline.of(phases, times, model.step, problem.anomalies / problem.units, variances, problem.window)
    start, sigma = constant.dynamics, problem.standard_sigma
    volatility: Volatility | DriftingVariance = model.volatility
    size = model.volatility(times)[0] / sigma[0]
    first = run = run_varying(timeline, periodic, start, sigma, None)
    clusters, inverse, point = None, None, None
    for _ in range(_ROUNDS):
        if clustering:
            clusters = fit_clustering(run.standardised**2 * run.factors, timeline.gaps)
            run = run_varying(timeline, periodic, start, sigma, clusters, run.factors)
        objective: Any = _Objective(timeline, timeline.weighted(sigma * np.sqrt(run.factors)), start, steps)
        if (point := descend(objective, periodic, _ITERATIONS, _TOLERANCE, inverse)) is None:  # type: ignore[arg-type]
            raise NumericalError("The seasonal dynamics have no likelihood at their start. Lower the order.")
        periodic, inverse = point.parameters, point.inverse  # type: ignore[assignment]
        run = run_varying(timeline, periodic, start, sigma, clusters, run.factors)
        if any(one.harmonics for one in variance):
            # With the clustering left in, so that its factor averages 1 in each season, as long forecasts assume.
            errors = run.standardised * np.sqrt(run.factors) * sigma * size
            volatility = fit_variance(times, errors, variance, cycle)
            sigma = volatility(times) / size
            run = run_varying(timeline, periodic, start, sigma, clusters, run.factors)
    record = _record(model, problem, periodic, volatility, clusters, first, run)
    return replace(record, settled=point is not None and point.settled)


def _record(
    model: Estimates,
    problem: Problem,
    periodic: Periodic,
    volatility: Volatility | DriftingVariance,
    clusters: Clustering | None,
    first: Run,
    run: Run,
) -> Varying:
    assert model.exact is not None
    constant, sizes = (
        problem.in_data_units(periodic.constant.with_positive_diagonal()),
        problem.state_units(model.mcarma.p),
    )
    waves = [
        problem.in_data_units(periodic.constant.at(np.pad(row, (0, len(constant.vector) - len(row)))))
        for row in periodic.waves
    ]
    mean, covariance = run.filter.state_at_step(run.filter.schedule.rows[-1])
    return Varying(
        Coefficients(constant.ar, constant.ma, constant.factor, constant.noise),
        periodic.phases,
        np.array([one.ar for one in waves]),
        np.array([one.ma for one in waves]),
        volatility,
        clusters and replace(clusters, rates=clusters.rates / model.step),
        np.linalg.solve(model.exact.estimate.factor, model.mcarma.ma[-1]),
        _thinner(model.drivers, first.standardised, run.standardised),
        State(model.state.time, mean * sizes, covariance * np.outer(sizes, sizes), run.excesses[-1]),
        (run.filter.loglike - first.filter.loglike) / model.observations,
        periodic.waves.size + (clusters.reaction.size + clusters.rates.size if clusters else 0),
    )
