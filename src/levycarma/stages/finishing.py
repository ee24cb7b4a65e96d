"""From the chosen likelihood fit to a whole model: its mean, errors, drivers, last states and warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array, time_slack
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.derived.states import advanced
from levycarma.estimation.exact.boundaries import CAUSES, simpler_model
from levycarma.estimation.exact.drivers import Drivers, fit_drivers
from levycarma.estimation.exact.inference import noise_gain, sandwich_errors, troubles
from levycarma.estimation.exact.ladder import Candidate
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.exact.restricted import Integrated
from levycarma.estimation.exact.results import Coefficients, ExactFit, OrderFit
from levycarma.estimation.mean.seasonality import Seasonality
from levycarma.estimation.mean.whitening import group_means
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.record.series_records import Excerpt, Panel, Sampling, State, Subject
from levycarma.estimation.shocks.components import determine_beta
from levycarma.estimation.shocks.noise import fit_noise
from levycarma.estimation.variance.volatility import Volatility
from levycarma.stages import euler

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
