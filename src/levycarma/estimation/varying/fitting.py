"""Fitting the periodic coefficients, the seasonal variance and the clustering in turn, from a constant model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.stats import kurtosis

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.fitted import estimate_of, pose_fitted, waves_of
from levycarma.estimation.exact.optimiser import descend
from levycarma.estimation.exact.results import Coefficients
from levycarma.estimation.mean.shrinkage import Offer
from levycarma.estimation.mean.terms import Cycle
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.variance.units import unit_volatility
from levycarma.estimation.variance.volatility import shown_cycles
from levycarma.estimation.varying.drift import fit_variance
from levycarma.estimation.varying.records import Phases, StoredClustering, Varying
from levycarma.levy.nig import NIG
from levycarma.models.core.filtering import Filtered, filter_process, variance_factors

_ROUNDS, _ITERATIONS, _TOLERANCE = 3, 100, 0.2
_PHASES_A_HARMONIC = 12


def fit_clustering(squares: Array, gaps: Array) -> StoredClustering:
    """Fit clustering by Gaussian quasi-likelihood, from squared innovations scaled only by the seasonal variance."""
    d, seen = squares.shape[1], np.isfinite(squares)

    def at(vector: Array) -> StoredClustering:
        return StoredClustering(vector[d:].reshape(d, d).copy(), np.exp(vector[:d]))

    def objective(vector: Array) -> float:
        factors = variance_factors(at(vector).clustering, squares, gaps)[0]
        return float((np.log(factors) + squares / factors)[seen].mean())

    start = np.append(np.full(d, np.log(0.1)), 0.1 * np.eye(d))
    bounds = [(np.log(1e-3), np.log(5.0))] * d + [(0.0, 0.9)] * d * d
    return at(minimize(objective, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-8}).x)


def _thinner(laws: tuple[NIG, ...], before: Array, after: Array) -> tuple[NIG, ...]:
    """Return the drivers, less the share of their tails that the extensions now explain."""
    shares = np.clip(np.divide(*(np.maximum(kurtosis(z, nan_policy="omit"), 0.05) for z in (after, before))), 0.05, 1)
    return tuple(
        NIG.with_shape(law.skewness * np.sqrt(share), law.excess_kurtosis * share) for law, share in zip(laws, shares)
    )


def _unvarying(model: Estimates, cycle: Cycle | None) -> Varying:
    """Return the constant model, as the start of the search."""
    assert model.exact is not None
    (p, d, _), q, phases = model.mcarma.ar.shape, model.mcarma.q, Phases(Cycle(model.step, 0), 1)
    if cycle:
        phases = Phases(
            cycle, int(min(_PHASES_A_HARMONIC * cycle.harmonics, np.ceil(cycle.period / model.step - 1e-6)))
        )
    ar_waves, ma_waves = (np.zeros((2 * phases.cycle.harmonics, count, d, d)) for count in (p, q))
    constant, rotation = model.exact.estimate, np.linalg.solve(model.exact.estimate.factor, model.mcarma.ma[-1])
    return Varying(
        constant, phases, ar_waves, ma_waves, model.volatility, None, rotation, model.drivers, model.state, 0, 0
    )


def _seasonal_errors(run: Filtered) -> Array:
    """Return the errors over their s.d. with the clustering left in."""
    return run.standardised * (1 if run.seen.factors is None else np.sqrt(run.seen.factors))


def fit_varying(
    model: Estimates,
    series: Series,
    cycle: Cycle | None,
    variance: list[Cycle],
    clustering: bool,
    offers: Sequence[Offer] = (),
) -> Varying:
    """Fit seasonal coefficients, clustering or both.

    `cycle` has the harmonics of the coefficients, and `variance` those of the log-variance, unless it has `offers`. The
    mean and the last state are left as they were.
    """

    def filtered(varying: Varying, earlier: Filtered | None = None) -> Filtered:
        now = replace(model, varying=varying)
        return filter_process(
            now.process, replace(now.observation(series), factors=earlier.seen.factors if earlier else None)
        )

    varying, inverse = _unvarying(model, cycle), None
    first = run = filtered(varying)
    for _ in range(_ROUNDS):
        if clustering:
            found = fit_clustering(_seasonal_errors(run) ** 2, run.seen.gaps / model.step)
            run = filtered(varying := replace(varying, clustering=replace(found, rates=found.rates / model.step)), run)
        problem = pose_fitted(now := replace(model, varying=varying), series, run.seen.factors)
        # Subjects' levels take much of a short series' memory with them.
        objective = problem.objective if series.groups is None else problem.restricted
        start = problem.in_standard_units(estimate_of(now))
        if (point := descend(objective, start, _ITERATIONS, _TOLERANCE, inverse)) is None:
            raise NumericalError("The seasonal dynamics have no likelihood at their start. Lower the order.")
        best, inverse = problem.in_data_units(point.parameters.with_positive_diagonal()), point.inverse
        (ar_waves, ma_waves), constant = waves_of(best), Coefficients(best.ar, best.ma, best.factor, best.noise)
        varying = replace(varying, constant=constant, ar_waves=ar_waves, ma_waves=ma_waves, settled=point.settled)
        run = filtered(varying, run)
        if any(one.harmonics for one in variance):
            # With the clustering left in, so that its factor averages 1 in each season, as long forecasts assume.
            errors = _seasonal_errors(run) * varying.volatility(series.times)
            cycles = shown_cycles(series.times, errors, offers) if offers else variance
            volatility, sizes = unit_volatility(fit_variance(series.times, errors, cycles, cycle), series.times)
            constant = replace(constant, factor=sizes[:, None] * constant.factor)
            run = filtered(varying := replace(varying, volatility=volatility, constant=constant), run)
    d = model.mcarma.d
    return replace(
        varying,
        drivers=_thinner(model.drivers, first.standardised, run.standardised),
        gain=(run.loglike - first.loglike) / model.observations,
        parameters=len(ar_waves) * (best.free_ar.size + best.ma.size) + clustering * d * (d + 1),
    )
