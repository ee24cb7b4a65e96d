"""The steps of a fit by restricted maximum likelihood (REML).

A pilot mean and a pilot σ(t) come first, and all orders share them. The nested orders are then searched, and the chosen
one is refitted in turn with the mean's priors. Last, `fit_at` adds the GLS mean, sandwich standard errors, the drivers'
rotation and any warnings.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np

from levycarma.base.arrays import Array, whole
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.causality import mcarma_causality
from levycarma.estimation.components import determine_beta
from levycarma.estimation.euler import autoregress
from levycarma.estimation.exact.alternating import JointEstimate, alternating_reml
from levycarma.estimation.exact.boundaries import CAUSES, TESTED_PENALTY, simpler_model, simpler_order
from levycarma.estimation.exact.fixing import held_entries
from levycarma.estimation.exact.inference import (
    Drivers,
    fit_drivers,
    noise_gain,
    sandwich_covariance,
    small_sample_covariance,
    standard_errors,
    starts_elsewhere,
    troubles,
)
from levycarma.estimation.exact.objective import GLSResult
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import best_of_order, choose, fit_orders, refit_by_reml, with_criteria
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.exact.search import Order
from levycarma.estimation.mean.fitting import anomalies_from, pilot_mean
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.mean.shrinkage import group_means, harmonics_cut_short
from levycarma.estimation.options import ExactOptions
from levycarma.estimation.seasons import ONCE, TWICE, Seasons, calendar_seasons
from levycarma.estimation.var import largest_order
from levycarma.estimation.volatility import fit_log_fourier, select_variance_cycles
from levycarma.fitted.autoregression import complete_windows
from levycarma.fitted.diagnostics import Coefficients, ExactDiagnostics, OrderFit
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.model import Model, order_name
from levycarma.fitted.volatility import LogFourierVariance, Volatility, unit_volatility
from levycarma.levy.drivers import unit_drivers
from levycarma.levy.nig import NEARLY_NORMAL
from levycarma.models.core.continuous import Continuous
from levycarma.models.transform import require_representable

PILOT_ORDER = 4  # of the VAR whose residuals give the pilot σ(t)
NOISY = "The data look like a signal plus white noise, which shortens the fitted memory. Try --measurement-noise."
_MANY_SUBJECTS = 5  # fewer show too little of their first state's law
_SHORT = 2000  # rows
_NOT_WHITE = 1e-3  # the portmanteau p-value below which the fit warns


def _pilot_errors(anomalies: Series) -> Array:
    """Return the one-step errors of a rough model."""
    d = len(anomalies.names)
    order = largest_order(anomalies.values, PILOT_ORDER) if anomalies.regular and anomalies.groups is None else 0
    if order and complete_windows(anomalies.values, order).sum() > np.isfinite(anomalies.values).sum(axis=0).max() / 2:
        return autoregress(anomalies, order)[1].values
    problem = Problem.of(anomalies, _constant_volatility(d))
    best = choose(fit_orders(problem, 2 if d <= 4 else 1, 0, "quick"), "bic")
    return problem.objective.innovations(*problem.objective.run_or_raise(best.parameters)) * problem.units


def _constant_volatility(d: int) -> LogFourierVariance:
    return LogFourierVariance((), np.zeros((d, 1)), np.zeros((d, 1)))


def pilot_volatility(anomalies: Series, seasons: Seasons, with_priors: bool = False) -> Volatility:
    """Fit the σ(t) that all orders share, so that they compare. If `with_priors`, its harmonics have a prior."""
    candidates = seasons.variance_candidates(anomalies) if with_priors else []
    cycles = [] if candidates else seasons.variance(anomalies, ONCE if with_priors else TWICE)
    if candidates or any(one.harmonics for one in cycles):
        errors = _pilot_errors(anomalies)
        if cycles := cycles or select_variance_cycles(anomalies.times, errors, candidates):
            return fit_log_fourier(anomalies.times, errors, cycles)
    return _constant_volatility(len(anomalies.names))


def values_needed(d: int, p: int, q: int) -> int:
    """Return the fewest values from which this order may be fitted: about three for each parameter."""
    return 3 * (p + q + 1) * d * d


def starting_mean(series: Series, seasons: Seasons, averaged: bool = False) -> tuple[Seasonality, Series]:
    """Return a rough mean for a likelihood fit, and the series with the columns of its responses."""
    window = (series.step if series.regular else float(series.gaps.min())) if averaged else None
    series = with_responses(series, (), window)
    mean = pilot_mean(series, seasons.free_terms(series), seasons.candidate_terms(series), window)
    return mean, with_responses(series, mean.responses, window)


def starting_problem(
    series: Series, p: int, seasons: Seasons, options: ExactOptions, order: Order | None = None
) -> tuple[Problem, Series, Seasonality, Volatility]:
    """Pose the search for orders up to p. Also returns the series, the pilot mean and the σ(t) that orders share.

    `order` is the one that is wanted, unless it is still to be chosen.
    """
    held = held_entries(options, series.names, order)
    mean, series = starting_mean(series, seasons, options.averaged)
    anomalies = replace(series, values=anomalies_from(mean, series))
    volatility = unit_volatility(pilot_volatility(anomalies, seasons, with_priors=True), anomalies.times)[0]
    problem = Problem.of(anomalies, volatility, options.averaged, options.measurement_noise, options.integrated)
    problem = replace(problem, free_start=options.initial == "free", held=held, order=order)
    problem = problem.with_mean(mean.terms, anomalies.regressors, p, mean.coefficients)
    if options.wander:  # or a slow root would do its work, at an order higher than is needed
        first = JointEstimate(problem, best_of_order(problem, 1, 0), mean, series)
        joint = alternating_reml(first, seasons, True)
        problem, series, mean = joint.problem, joint.series, joint.mean
    return problem, series, mean, volatility


def _absent_seasons(mean: Seasonality, series: Series, seasons: Seasons) -> list[str]:
    """Return a note if the series is too short for a season of its calendar."""
    absent = set(calendar_seasons(series)) - {one.period / seasons.mean_cycles for one in mean.cycles}
    if seasons.period is not None or seasons.harmonics == 0 or not (absent := absent - set(seasons.periods(series))):
        return []
    return [f"The series is too short to show a season of {max(absent):g} {series.clock.name}s, so none is fitted."]


def estimate_exact(
    series: Series,
    p: int,
    q: int,
    seasons: Seasons,
    options: ExactOptions,
    announce: Callable[[str], None] = lambda text: None,
) -> Fit:
    """Fit the mean and the dynamics of a checked series by REML, at order (p, q) or at the best up to it.

    Orders are searched under a starting mean. The chosen one is then refitted in turn with its mean (alternating REML),
    and the others are scored again under that mean, so that they compare.
    """
    if whole(q, "The order q", 0) >= whole(p, "The order p"):
        raise InputError(f"The orders must satisfy q < p, but p = {p} and q = {q}. Raise p or lower q.")
    highest = p - 1 if options.select else q
    d, values = len(series.names), np.isfinite(series.values).sum()
    refuse_large(len(series.times), d, p, highest, series.regular)
    require_representable(series.step, p)
    values -= d * len(series.group_names) * (not series.shared_level)  # each subject's level takes one
    if values < (needed := values_needed(d, p, highest)):
        raise InputError(
            f"The series is too short: this order needs {needed} values in all, and it has {values}. Lower p or q."
        )
    problem, series, seasonality, volatility = starting_problem(
        series, p, seasons, options, None if options.select else (p, q)
    )
    candidates = fit_orders(
        problem,
        p,
        highest,
        options.effort,
        lambda order: announce(f"Fitting {order_name(*order)}"),
        bool(options.select),
    )
    if any(one.lag is not None for one in problem.held):  # the lower orders could not hold these, and gave only starts
        candidates = [one for one in candidates if one.parameters.order == (p, q)]
    asked = (candidate for candidate in candidates if candidate.parameters.order == (p, q))
    chosen = choose(candidates, options.select) if options.select else next(asked)
    announce("Fitting the mean with the dynamics")
    joint = alternating_reml(JointEstimate(problem, chosen, seasonality, series), seasons, options.wander)
    place = candidates.index(chosen)
    if joint.problem is not problem or problem.searched(p) is not problem.restricted:
        candidates[place] = refit_by_reml(joint.problem, joint.point, options.effort)
    if joint.problem is not problem:  # orders compare only under one mean
        refit = partial(refit_by_reml, effort="quick") if options.select else with_criteria
        candidates = [one if i == place else refit(joint.problem, one) for i, one in enumerate(candidates)]
    chosen = choose(candidates, options.select) if options.select else candidates[place]
    announce("Standard errors and drivers")
    series = joint.series.noted(
        *_absent_seasons(joint.mean, series, seasons), *harmonics_cut_short(joint.mean.terms, series)
    )
    return fit_at(joint.problem, series, joint.mean, volatility, candidates, chosen)


def with_gls_mean(fit: Fit, problem: Problem, found: GLSResult) -> Fit:
    """Move the mean and the subjects' levels to their generalised least-squares (GLS) values, given the dynamics."""
    if (basis := problem.mean) is None:
        return fit
    found, first = problem.of_the_mean(found), fit.model.mean
    moves, spreads = (
        basis.coefficients(part, problem.units) for part in (found.coefficients, found.spread.swapaxes(1, 2))
    )
    # Terms that begin after the data keep their priors.
    sd = np.broadcast_to(basis.sd_after_the_data, first.coefficients.shape)
    later = np.zeros((np.count_nonzero(sd), *sd.shape))
    later[np.arange(len(later)), *np.nonzero(sd)] = sd[sd != 0]
    spreads = np.concatenate([spreads, np.broadcast_to(later, (len(spreads), *later.shape))], axis=1)
    spread, levels = spreads.mean(axis=0), fit.levels + moves[..., 0]
    errors = np.where(spread.any(axis=0), np.linalg.norm(spread, axis=0), first.standard_errors)
    mean = replace(first, coefficients=first.coefficients + moves.mean(axis=0), standard_errors=errors)
    mean.coefficients[:, 0] += fit.levels.mean(axis=0)  # so that the subjects' own levels average zero
    subjects = zip(fit.subjects, levels - levels.mean(axis=0), cycle(spreads[..., 0]))
    fit = replace(fit, model=replace(fit.model, mean=mean, mean_spread=spread))
    return fit.with_subjects(replace(one, level=level, level_spread=own) for one, level, own in subjects)


def _warnings(
    problem: Problem, chosen: Candidate, orders: Sequence[OrderFit], errors: Parameters, drivers: Drivers, wanders: bool
) -> list[str]:
    """Return what the user should know before trusting this fit, a sentence or two for each matter."""
    simpler = simpler_model(chosen.summary, orders, chosen.parameters)
    # Beside a mean that wanders, white noise and a long memory are both answers, and no faults.
    plainest = wanders and chosen.summary.p == 1 and not problem.measurement_noise
    warnings, unsaid = [simpler] if simpler and not plainest else [], [*CAUSES, *["near unit root"] * wanders]
    warnings += [text for label, text in troubles(chosen, problem.nyquist, problem.span).items() if label not in unsaid]
    if chosen.summary.whiteness < _NOT_WHITE:
        warnings.append(
            "The innovations are correlated, so this model misses some of the dynamics and its intervals may be off."
            " Try a higher p with --select bic, and check with `levycarma verify`."
        )
    if np.isnan(errors.vector).any() and not (simpler or plainest):
        warnings.append(
            "The likelihood is flat in some direction, so some coefficients are not determined. Lower the order."
        )
    if problem.mean is not None and noise_gain(problem.searched(chosen.summary.p), chosen) > 2 + len(problem.units):
        warnings.append(NOISY)
    many = problem.bounds is not None and len(problem.bounds) > _MANY_SUBJECTS
    if (
        many
        and not (problem.free_start or problem.integrated)
        and starts_elsewhere(problem.searched(chosen.summary.p), chosen)
    ):
        warnings.append(
            "The subjects' first values do not look like the stationary law, which this model takes them to have, so"
            " its rates may be far off. Fit with --initial free."
        )
    if not problem.regular and np.abs(chosen.parameters.poles.imag).max() > np.pi:
        warnings.append(
            "A period is under twice the typical spacing. If the times follow a rhythm, such as nights, it may be an"
            " alias of the true one, which its interval does not allow for."
        )
    if not determine_beta(drivers.recovered):
        warnings.append("Two or more drivers are close to normal, so only ββ′ is determined, not β.")
    if not problem.regular and not all(law.gaussian_limit for law in drivers.recovered):
        warnings.append("With irregular times the drivers' tails are approximate: the steps are smoothed unequally.")
    if problem.mean is not None and not problem.mean.complete:
        warnings.append(
            "At this size the seasons are fitted in turn with the dynamics, and intervals take them as known."
        )
    return warnings


def fit_at(
    problem: Problem, series: Series, first: Seasonality, volatility: Volatility, candidates: Sequence[Candidate],
    chosen: Candidate,
) -> Fit:  # fmt: skip
    """Make a fit of the chosen candidate, with its standard errors, its drivers' rotation and the GLS mean.

    The problem's anomalies are `series` less the `first` guess at the mean and any subjects' own averages.
    """
    parameters = chosen.parameters.with_positive_diagonal()
    gls = problem.restricted.run_or_raise(parameters)[1]
    objective = problem.restricted.without_mean(problem.of_the_mean(gls))
    run = objective.run_or_raise(parameters)[0]
    covariance, drivers = sandwich_covariance(objective, parameters), fit_drivers(problem, parameters, run)
    errors, orders = standard_errors(parameters, covariance), tuple(other.summary for other in candidates)
    if set(chosen.summary.troubles) - {"near unit root", "no noise"} or simpler_order(
        chosen.summary, orders, TESTED_PENALTY
    ):
        covariance = np.nan * covariance  # which leaves the tests of causality to `with_ratio_tests`
    elif len(problem.units) > 1 and (problem.bounds is not None or len(problem.times) < _SHORT):  # for the tests alone
        covariance = small_sample_covariance(problem.restricted, gls, parameters)
    # The usual advice on a long memory would tear variables that wander together apart.
    wanders = bool(first.wanders) or any("cointegrated" in text for text in series.cautions)
    warnings = _warnings(problem, chosen, orders, errors, drivers, wanders)
    estimate, errors = problem.in_data_units(parameters).holding(parameters.held), problem.in_data_units(errors)
    diagnostics = ExactDiagnostics(
        loglike=chosen.summary.loglike,
        estimate=Coefficients(estimate.ar, estimate.ma, estimate.factor, estimate.noise),
        errors=Coefficients(errors.ar, errors.ma, errors.factor, errors.noise),
        chosen=chosen.summary,
        orders=orders,
        warnings=tuple(warnings),
        recovered=drivers.recovered,
        causes=mcarma_causality(parameters, covariance),
        retention=np.ones((len(problem.units), 2)),
    )
    laws = (NEARLY_NORMAL,) * len(problem.units)  # until `with_drivers` has the finished model
    process = Continuous.of(
        estimate.ar, estimate.polynomial @ (estimate.factor @ drivers.rotation),
        unit_drivers(laws, series.step), step=series.step, volatility=volatility, integrated=problem.integrated,
        first_state=estimate.first_state,
    )  # fmt: skip
    model = Model(
        process,
        laws,
        first,
        estimate.noise,
        problem.window_in_time,
        held=estimate.held,
        shared_level=not problem.own_levels,
    )
    levels = (
        None if series.groups is None else group_means(series, series.values - first(series.times, series.regressors))
    )
    return with_gls_mean(Fit.of(model, series, diagnostics, levels), problem, gls)
