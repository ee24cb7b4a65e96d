"""Extensions of a fit: periodic coefficients, which follow the season, and GARCH volatility clustering.

For the paper's method, the VAR is fitted again by weighted least squares. In continuous time, the GARCH, the
coefficients and the seasonal variance are fitted in turn, starting from the constant model. Each step is a Gaussian
quasi-maximum likelihood estimate (QMLE), which does not need the shocks to be normal.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError, NumericalError
from levycarma.data.series import Series
from levycarma.estimation.exact.fitting import with_gls_mean
from levycarma.estimation.exact.optimiser import descend
from levycarma.estimation.exact.parameters import Parameters, parameters_of, waves_of
from levycarma.estimation.exact.problem import problem_around
from levycarma.estimation.options import Extensions
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.uncertainty.discrete import gls_mean
from levycarma.estimation.var import fit_autoregression
from levycarma.estimation.volatility import fit_variance, select_variance_cycles
from levycarma.fitted.diagnostics import UNKNOWN_NOISE, ExtensionGain, Unextended
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Cycle
from levycarma.fitted.model import Model
from levycarma.fitted.views import as_regression
from levycarma.fitted.volatility import unit_volatility
from levycarma.models.core.filtering import Filtered, filter_process, variance_factors
from levycarma.models.core.process import LEAST_FACTOR, Clustering, Season

_ROUNDS, _ITERATIONS, _TOLERANCE = 3, 100, 0.2  # rounds of alternation; and each BFGS run's iterations and nats
_OFTEN = 0.1  # of the values
_TOO_CALM = (
    "The variance changes more than clustering can follow, so intervals are too wide in calm spells and may be too"
    " narrow in stormy ones. If it has changed for good, fit the later data alone with --start."
)
_PHASES_A_HARMONIC = 12  # the coefficients are constant within each of so many parts of a wave
_VALUES_A_PARAMETER = 15  # the fewest that periodic coefficients may be fitted from


def fit_continuous_garch(squares: Array, gaps: Array) -> Clustering:
    """Fit GARCH in continuous time by QMLE, from squared innovations that only the seasonal variance has scaled."""
    d, seen = squares.shape[1], np.isfinite(squares)

    def at(vector: Array) -> Clustering:
        return Clustering(vector[d:].reshape(d, d).copy(), np.exp(vector[:d]), np.zeros(d))

    def objective(vector: Array) -> float:
        factors = variance_factors(at(vector), squares, gaps)[0]
        return float((np.log(factors) + squares / factors)[seen].mean())

    start = np.append(np.full(d, np.log(0.1)), 0.1 * np.eye(d))
    bounds = [(np.log(1e-3), np.log(5.0))] * d + [(0.0, 0.9)] * d * d
    return at(minimize(objective, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-8}).x)


def _with_zero_waves(model: Model, cycle: Cycle | None) -> Model:
    """Return the same model with room for coefficients that follow this cycle, as the start of the search."""
    if not (cycle and cycle.harmonics):
        return model
    (p, d, _), q, terms = model.mcarma.ar.shape, model.mcarma.q, 2 * cycle.harmonics
    phases = int(min(_PHASES_A_HARMONIC * cycle.harmonics, np.ceil(cycle.period / model.process.step - 1e-6)))
    ar, ma, intercept = np.zeros((1, terms, p, d, d)), np.zeros((1, terms, q, d, d)), np.zeros((1, 1 + terms, d))
    return model.with_process(season=Season(cycle, phases), ar_waves=ar, ma_waves=ma, intercept=intercept)


def _with_dynamics(model: Model, parameters: Parameters, rotation: Array) -> Model:
    """Return the model with these parameters; the inverse of `parameters_of`."""
    ar_waves, ma_waves = waves_of(parameters := parameters.holding(parameters.held))
    ma = parameters.polynomial @ parameters.factor @ rotation
    model = model.with_process(ar=parameters.ar[None], ma=ma[None], ar_waves=ar_waves[None], ma_waves=ma_waves[None])
    return replace(model.with_process(first_state=parameters.first_state), noise_sd=parameters.noise)


def _seasonal_errors(run: Filtered) -> Array:
    """Return the innovations over their seasonal s.d., with any GARCH factor left in."""
    return run.standardised * (1 if run.seen.factors is None else np.sqrt(run.seen.factors))


def _extend_continuous(
    fit: Fit, series: Series, cycle: Cycle | None, seasons: Seasons, clustering: bool
) -> tuple[Model, ExtensionGain]:
    """Fit coefficients that follow `cycle`, clustering or both, with the mean held."""

    def filtered(model: Model, earlier: Filtered | None = None) -> Filtered:
        """Run the Kalman filter, starting from the GARCH factors of an `earlier` run."""
        factors = earlier.seen.factors if earlier else None
        return filter_process(model.process, replace(seen, noise=np.resize(model.noise_sd, d), factors=factors))

    # Seasonal dynamics change the innovations' variance, so σ(t) selects its cycles afresh.
    candidates = seasons.variance_candidates(series) if cycle else []
    variance = seasons.variance(series) if cycle else list(getattr(fit.model.volatility, "cycles", ()))
    model, inverse = _with_zero_waves(fit.model, cycle), None
    seen, d = fit.observe(series), len(fit.variables)
    best, rotation = parameters_of(model, fit.exact.estimate if fit.exact else None)
    first = run = filtered(model)
    for _ in range(_ROUNDS):
        if clustering:
            found = fit_continuous_garch(_seasonal_errors(run) ** 2, run.seen.gaps / fit.step)
            run = filtered(model := model.with_process(clustering=found._replace(rates=found.rates / fit.step)), run)
        problem = problem_around(replace(fit, model=model), series, run.seen.factors)
        # Estimating each subject's level biases a short series' memory downwards, which REML corrects.
        objective = problem.objective if series.groups is None else problem.restricted
        if (point := descend(objective, problem.in_standard_units(best), _ITERATIONS, _TOLERANCE, inverse)) is None:
            raise NumericalError("The seasonal dynamics have no likelihood at their start. Lower the order.")
        best, inverse = problem.in_data_units(point.parameters.with_positive_diagonal()), point.inverse
        converged = point.converged
        run = filtered(model := _with_dynamics(model, best, rotation), run)
        if any(one.harmonics for one in variance):
            # With the clustering left in, so that its factor averages 1 in each season, as long forecasts assume.
            errors = _seasonal_errors(run) * model.volatility(series.times)
            cycles = select_variance_cycles(series.times, errors, candidates) if candidates else variance
            volatility, sizes = unit_volatility(fit_variance(series.times, errors, cycles, cycle), series.times)
            best = replace(best, factor=sizes[:, None] * best.factor).holding(best.held)
            run = filtered(model := _with_dynamics(model, best, rotation).with_process(volatility=volatility), run)
    count = len(waves_of(best)[0]) * int(best.free[: best.free_ar.size + best.ma.size].sum()) + (
        d * (d + 1) if clustering else 0
    )
    return model, ExtensionGain((run.loglike - first.loglike) / fit.observations, count, converged)


def _extend_var(
    fit: Fit, series: Series, cycles: list[Cycle], seasons: Seasons, clustering: bool, hold_mean: bool
) -> tuple[Model, ExtensionGain]:
    """Fit the VAR again by weighted least squares, with coefficients that follow any `cycles` and any GARCH.

    A least-squares mean carries the errors of a season with long memory into the others, where they pass for memory
    too. So seasonal coefficients are fitted in turn with a mean by generalised least squares, as their draws are.
    """
    times, p, variance = series.times, fit.model.mcarma.p, seasons.variance(series)
    plain_scores = as_regression(fit).log_scores(times, fit.observe(series).values)
    for rounds_left in reversed(range(_ROUNDS if cycles and not hold_mean else 1)):
        anomalies = fit.observe(series).values
        found = fit_autoregression(times, anomalies, p, variance, weighted=True, clustering=clustering, cycles=cycles)
        if rounds_left:
            fit = replace(fit, model=replace(fit.model, mean=gls_mean(fit, found, series)))
    gain = np.nanmean((found.log_scores(times, anomalies) - plain_scores).sum(axis=1))
    model = replace(fit.model, process=found.process_over(fit.times, fit.step), drivers=found.drivers)
    return model, ExtensionGain(float(gain), found.parameters, regression=found)


def has_room_for(fit: Fit, series: Series, harmonics: int) -> bool:
    """Return whether the series is long enough for so many harmonics in a continuous-time model's coefficients."""
    count = (1 + 2 * harmonics) * (fit.model.mcarma.p + fit.model.mcarma.q) * len(fit.variables) ** 2
    return bool(np.isfinite(series.values).sum() >= _VALUES_A_PARAMETER * count)


def require_extensible(series: Series, seasons: Seasons, method: str, wanted: Extensions) -> None:
    """Refuse extensions that these data or this method cannot have, before any time is spent on fitting."""
    if wanted.seasonal_reversion and not seasons.reversion(series, wanted.seasonal_reversion):
        raise InputError("A seasonal speed of mean reversion needs a season. Give a period.")
    if method == "exact" and wanted.weighted:
        raise InputError("The likelihood is weighted by the variance already; --weighted is for the euler method.")


def with_extension(fit: Fit, series: Series, seasons: Seasons, wanted: Extensions, hold_mean: bool = False) -> Fit:
    """Return the fit with its model extended as wanted, and a note on what that gains. It is still to be finished.

    With `hold_mean`, an extended VAR keeps the least-squares mean, which the study's hindcasts all share.
    """
    if wanted == Extensions():
        return fit
    cycles = seasons.reversion(series, wanted.seasonal_reversion)
    added = [
        name for name, has in (("volatility clustering", wanted.clustering), ("seasonal mean reversion", cycles)) if has
    ]
    if fit.euler:
        model, extended = _extend_var(fit, series, cycles, seasons, wanted.clustering, hold_mean)
        note = (
            f"The model is an extension of the paper's VAR, with {', '.join(['weights from the variance', *added])}. It"
            f" gains {extended.gain:.3f} nats a step in sample. The log-likelihood, `var` and `mcarma` are the plain"
            " VAR's."
        )
        found = replace(fit.euler, extended=extended, unextended=Unextended(fit.model.process, fit.model.drivers))
        return replace(fit, model=model, diagnostics=found, notes=(*fit.notes, note))
    if cycles and not has_room_for(fit, series, cycles[0].harmonics):
        raise InputError(
            "The series is too short for coefficients that follow the season. Use fewer harmonics or a lower order."
        )
    model, extended = _extend_continuous(fit, series, next(iter(cycles), None), seasons, wanted.clustering)
    drift = ", and a variance that drifts over the seasons" if model.volatility.kind == "drifting" else ""
    penalty = extended.parameters * np.log(fit.observations) / (2 * fit.observations)
    note = (
        f"The model has {' and '.join(added)}{drift}. That gains {extended.gain:.3f} nats a time in sample, where BIC"
        f" asks for {penalty:.3f}. The log-likelihood, AIC and BIC are without this extension."
    )
    if not extended.converged:
        caution = "The search for the extension did not converge, so its forecasts could be better. Lower the order."
        fit = replace(fit, cautions=(*fit.cautions, caution))
    diagnostics = replace(fit.diagnostics, extended=extended, noise=UNKNOWN_NOISE)
    fit = replace(fit, model=model, diagnostics=diagnostics, notes=(*fit.notes, note))
    problem = problem_around(fit, series)
    if np.mean(problem.sigma**2 < 1.001 * LEAST_FACTOR * model.volatility(series.times) ** 2) > _OFTEN:
        fit = replace(fit, cautions=(*fit.cautions, _TOO_CALM))
    lost = "The extension's likelihood is lost to rounding at the estimates. Lower the order."
    gls = problem.restricted.run_or_raise(problem.in_standard_units(parameters_of(model)[0]), lost)[1]
    return with_gls_mean(fit, problem, gls)
