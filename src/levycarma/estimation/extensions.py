"""Fitting the periodic coefficients, the seasonal variance and the clustering in turn, from a constant model.

Seasonal mean reversion and volatility clustering, added to a fit by either method.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.stats import kurtosis

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError, NumericalError
from levycarma.data.series import Series
from levycarma.estimation.autoregression import fit_autoregression
from levycarma.estimation.derived.residuals import standardised_residuals
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.exact.fitted import estimate_of, pose_fitted, waves_of
from levycarma.estimation.exact.fitting import with_best_mean
from levycarma.estimation.exact.optimiser import descend
from levycarma.estimation.mean.shrinkage import Offer
from levycarma.estimation.options import Extensions
from levycarma.estimation.record.estimates import Estimates, Extension
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.shocks import fit_noise
from levycarma.estimation.varying.records import Phases, StoredClustering, Varying
from levycarma.estimation.volatility import fit_variance, shown_cycles
from levycarma.fitted.diagnostics import Coefficients
from levycarma.fitted.mean import Cycle
from levycarma.fitted.volatility import unit_volatility
from levycarma.levy.nig import NIG
from levycarma.models.arma import MCARMA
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


_VALUES_A_PARAMETER = 15


def _discrete(model: Estimates, series: Series, seasons: Seasons, wanted: Extensions) -> Estimates:
    cycles = seasons.reversion(series, wanted.seasonal_reversion)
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
        (recursion.log_scores(times, anomalies) - model.recursion.log_scores(times, anomalies)).sum(axis=1)
    )
    added = [
        "weights from the variance",
        *["volatility clustering"] * wanted.clustering,
        *["seasonal mean reversion"] * bool(cycles),
    ]
    note = (
        f"The model is an extension of the paper's VAR, with {', '.join(added)}. It gains {gain:.3f} nats a step in"
        " sample. The log-likelihood, `var` and `mcarma` are the plain VAR's."
    )
    return advanced(replace(model, extension=Extension(recursion, float(gain)), notes=(*model.notes, note)), series)


def has_room_for(model: Estimates, series: Series, harmonics: int) -> bool:
    """Return whether the series is long enough for so many harmonics in a continuous-time model's coefficients."""
    count = (1 + 2 * harmonics) * (model.mcarma.p + model.mcarma.q) * model.mcarma.d**2
    return bool(np.isfinite(series.values).sum() >= _VALUES_A_PARAMETER * count)


def _continuous(
    model: Estimates, series: Series, seasons: Seasons, wanted: Extensions, ks_replicates: int
) -> Estimates:
    pass

    cycle = next(iter(seasons.reversion(series, wanted.seasonal_reversion)), None)
    if cycle and not has_room_for(model, series, cycle.harmonics):
        raise InputError(
            "The series is too short for coefficients that follow the season. Use fewer harmonics or a lower order."
        )
    # Seasonal dynamics change the innovations' variance, so σ(t) is offered its cycles afresh.
    offers = seasons.variance_offers(series) if cycle else []
    variance = seasons.variance(series) if cycle else list(getattr(model.volatility, "cycles", ()))
    varying = fit_varying(model, series, cycle, variance, wanted.clustering, offers)
    added = " and ".join(["volatility clustering"] * wanted.clustering + ["seasonal mean reversion"] * bool(cycle))
    added += ", and a variance that drifts over the seasons" * (varying.volatility.kind == "drifting")
    penalty = varying.parameters * np.log(model.observations) / (2 * model.observations)
    note = (
        f"The model has {added}. That gains {varying.gain:.3f} nats a time in sample, where BIC asks for {penalty:.3f}."
        " The log-likelihood, AIC and BIC are without this extension."
    )
    caution = "The search for the extension did not converge, so its forecasts could be better. Lower the order."
    cautions = model.cautions + (caution,) * (not varying.settled)
    model = replace(
        model,
        mcarma=MCARMA(varying.constant.ar, varying.ma),
        volatility=varying.volatility,
        drivers=varying.drivers,
        varying=varying,
        notes=(*model.notes, note),
        cautions=cautions,
    )
    problem = pose_fitted(model, series)
    if (result := problem.restricted.run(problem.in_standard_units(estimate_of(model)))) is None:
        raise NumericalError("The extension's likelihood is lost to rounding at the estimates. Lower the order.")
    model = with_best_mean(model, series, problem, result[1])
    return replace(model, noise=fit_noise(standardised_residuals(model, series), ks_replicates))


def require_extensible(series: Series, seasons: Seasons, method: str, wanted: Extensions) -> None:
    if wanted.seasonal_reversion and not seasons.reversion(series, wanted.seasonal_reversion):
        raise InputError("A seasonal speed of mean reversion needs a season. Give a period.")
    if method == "exact" and wanted.weighted:
        raise InputError("The likelihood is weighted by the variance already; --weighted is for the euler method.")


def extended(
    model: Estimates, series: Series, seasons: Seasons, wanted: Extensions, ks_replicates: int = 0
) -> Estimates:
    if wanted == Extensions():
        return model
    if model.var is None:
        return _continuous(model, series, seasons, wanted, ks_replicates)
    return _discrete(model, series, seasons, wanted)
