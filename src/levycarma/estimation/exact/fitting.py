"""The stages of a likelihood fit on a `Series`.

From the chosen likelihood fit to a whole model: its mean, errors, drivers, last states and warnings.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from levycarma.base.arrays import Array, time_slack, whole
from levycarma.base.errors import InputError, NumericalError
from levycarma.data.checks import checked
from levycarma.data.series import Series
from levycarma.estimation import euler
from levycarma.estimation.components import determine_beta
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.exact.alternating import Joint, settled
from levycarma.estimation.exact.boundaries import CAUSES, simpler_model
from levycarma.estimation.exact.inference import Drivers, fit_drivers, noise_gain, sandwich_errors, troubles
from levycarma.estimation.exact.orders import Candidate, choose, fit_orders, summarised, with_the_mean
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem, refuse_large
from levycarma.estimation.exact.restricted import Integrated
from levycarma.estimation.exact.results import ExactFit
from levycarma.estimation.mean.fitting import anomalies_from, rough_mean
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.mean.shrinkage import group_means
from levycarma.estimation.options import ExactOptions
from levycarma.estimation.record.estimates import Estimates, order_name
from levycarma.estimation.record.series_records import Excerpt, Panel, Sampling, State, Subject
from levycarma.estimation.seasons import ONCE, TWICE, Seasons, calendar_seasons
from levycarma.estimation.shocks import fit_noise
from levycarma.estimation.var import largest_order
from levycarma.estimation.volatility import fit_log_fourier, shown_cycles
from levycarma.fitted.autoregression import complete_windows
from levycarma.fitted.diagnostics import Coefficients, OrderFit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.volatility import LogFourierVariance, Volatility, unit_volatility
from levycarma.models.transform import require_representable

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


_NOT_WHITE = 1e-3


def with_best_mean(model: Estimates, series: Series, problem: Problem, found: Integrated) -> Estimates:
    """Move the mean and the subjects' levels to their generalised least-squares values, and find the last states."""
    if (basis := problem.mean) is not None:
        assert model.exact is not None
        found, first, panel = problem.of_the_mean(found), model.seasonality, model.panel
        moves, spreads = (
            basis.coefficients(part, problem.units) for part in (found.coefficients, found.spread.swapaxes(1, 2))
        )
        spread = spreads.mean(axis=0)
        errors = np.where(spread.any(axis=0), np.linalg.norm(spread, axis=0), first.standard_errors)
        mean = replace(first, coefficients=first.coefficients + moves.mean(axis=0), standard_errors=errors)
        if panel is not None:
            levels = panel.levels + moves[..., 0]
            mean.coefficients[:, 0] += panel.levels.mean(axis=0)
            panel = _panel(series, mean, levels - levels.mean(axis=0), spreads[..., 0], model.state)
        model = replace(model, seasonality=mean, panel=panel, exact=replace(model.exact, mean_spread=spread))
    return advanced(model, series)


def _panel(series: Series, mean: Seasonality, levels: Array, spreads: Array, state: State) -> Panel:
    subjects, bounds, gaps = [], series.bounds, np.append(series.gaps, np.inf)
    anomalies = series.values - mean(series.times, series.regressors) - np.repeat(levels, np.diff(bounds), axis=0)
    counts = np.add.reduceat(series.observed.astype(int), bounds[:-1]).tolist()
    misfits = np.maximum.reduceat(np.where(np.isinf(gaps), 0, np.abs(gaps - series.step)), bounds[:-1])
    for i, (name, rows) in enumerate(zip(series.group_names, map(slice, bounds, bounds[1:]))):
        times, regressors, errors = (
            None if part is None else part[rows] for part in (series.times, series.regressors, series.errors)
        )
        layout = Sampling(
            None if misfits[i] <= time_slack(series.times[rows], series.step) else times, regressors, errors
        )
        excerpt = Excerpt.of(series, anomalies, rows)
        start = float(series.times[rows.start])
        subjects.append(Subject(name, start, counts[i], levels[i], spreads[i], state, layout, excerpt))
    return Panel(series.group_key, tuple(subjects))


def _warnings(
    problem: Problem, chosen: Candidate, orders: Sequence[OrderFit], errors: Parameters, drivers: Drivers
) -> list[str]:
    simpler = simpler_model(chosen.summary, orders, chosen.point.parameters)
    warnings = [simpler] if simpler else []
    warnings += [
        text for label, text in troubles(chosen.point, problem.nyquist, problem.span).items() if label not in CAUSES
    ]
    if chosen.summary.whiteness < _NOT_WHITE:
        warnings.append(
            "The innovations are correlated, so this model misses some of the dynamics and its intervals may be off."
            " Try a higher p with --select bic, and check with `levycarma verify`."
        )
    if np.isnan(errors.vector).any() and not simpler:
        warnings.append(
            "The likelihood is flat in some direction, so some coefficients are not determined. Lower the order."
        )
    if problem.mean is not None and noise_gain(problem.searched(chosen.summary.p), chosen.point) > 2 + len(
        problem.units
    ):
        warnings.append(
            "The data look like a signal plus white noise, which shortens the fitted memory. Try --measurement-noise."
        )
    if not problem.regular and np.abs(chosen.point.parameters.poles.imag).max() > np.pi:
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
            "At this size only the level and the trend are fitted with the dynamics; other terms are by least squares."
        )
    return warnings


def finish(
    problem: Problem, series: Series, first: Seasonality, volatility: Volatility, candidates: Sequence[Candidate],
    chosen: Candidate, ks_replicates: int,
) -> Estimates:  # fmt: skip
    """Make a model of the chosen fit.

    The problem's anomalies are `series` less the `first` guess at the mean and any subjects' own averages.
    """
    parameters = chosen.point.parameters.with_positive_diagonal()
    result = problem.restricted.run(parameters)
    objective = result and problem.restricted.without_mean(problem.of_the_mean(result[1]))
    if result is None or objective is None or (last := objective.run(parameters)) is None:
        raise NumericalError("The likelihood is lost to rounding at the estimates. Lower the order.")
    errors, drivers = sandwich_errors(objective, parameters), fit_drivers(problem, parameters, last[0])
    orders = tuple(other.summary for other in candidates if other.averaged == chosen.averaged)
    warnings = _warnings(problem, chosen, orders, errors, drivers)
    estimate, errors = problem.in_data_units(parameters), problem.in_data_units(errors)

    unknown, panel = State.unknown(series.times.max(), len(estimate.drift)), None
    if series.groups is not None:
        levels = group_means(series, series.values - first(series.times, series.regressors))
        panel = _panel(series, first, levels, levels[:, None], unknown)
    exact = ExactFit(
        averaged=chosen.averaged,
        estimate=Coefficients(estimate.ar, estimate.ma, estimate.factor, estimate.noise),
        errors=Coefficients(errors.ar, errors.ma, errors.factor, errors.noise),
        chosen=chosen.summary,
        orders=orders,
        warnings=tuple(warnings),
        recovered=drivers.recovered,
        retention=drivers.retention,
        window=problem.window and problem.window * problem.step,
    )
    model = Estimates(
        method="exact",
        loglike=chosen.summary.loglike,
        notes=series.notes,
        cautions=series.cautions,
        mcarma=replace(estimate, factor=estimate.factor @ drivers.rotation).model(),
        seasonality=first,
        volatility=volatility,
        noise=fit_noise(objective.innovations(*last), ks_replicates),
        drivers=drivers.laws,
        state=unknown,
        exact=exact,
        integrated=problem.integrated,
        panel=panel,
        **euler.describe(series),
    )
    return with_best_mean(model, series, problem, result[1])
