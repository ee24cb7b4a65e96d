"""This module filters a process: it finds the innovations, the GARCH state and the latest state, given the data.

`filter_process` runs over all the data under one set of parameters. `last_states` finds where forecasts start, under
many. A process in continuous time needs the Kalman filter. In discrete time the state is the last p values, so it is
known wherever those are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError, NumericalError
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.kernels import fill_factors
from levycarma.models.core.observation import Observation
from levycarma.models.core.process import Clustering, Process
from levycarma.models.core.propagation import Route, Start, propagate_means
from levycarma.models.core.recursion import Recursion
from levycarma.models.discretise import covariance_root, forgetting_time, pair_selectors
from levycarma.models.kalman.filtering import LOG_TWO_PI, Dynamics, Filter, marginal_errors
from levycarma.models.kalman.passes import Columns, Pass, run_pass
from levycarma.models.kalman.schedule import Schedule

_FEWEST_SETS, _MOST_WORK = 50, 2000  # steps × states², beyond which the compiled filter is quicker
_LEAST_VOLUME = 1e-5  # of the unit eigenvectors, which fall together near a repeated root
_CANCELLING = 1e-10  # an innovation variance this far below its terms has lost as many digits
_SETTLED = 1e-6  # the relative change at which the GARCH factors have converged
_ACCURACY = 1e-3  # nats
_SHORTEST_TAIL = 16  # values

Values = Callable[[int | slice], Array]


@dataclass(frozen=True, eq=False)
class Filtered:
    """Holds the results of a filter.

    `errors` are each variable's one-step prediction errors given earlier times, with their `variances`. `innovations`
    are also given the earlier variables and standardised, so they are white with unit variance. `seen` is the
    observation with its GARCH factors, and `excesses` are the GARCH states just after each row. `states` gives the mean
    and covariance of the state at some rows.
    """

    seen: Observation
    errors: Array
    variances: Array
    innovations: Array
    excesses: Array
    loglike: float
    states: Callable[[Array], tuple[Array, Array]]

    @property
    def standardised(self) -> Array:
        return self.errors / np.sqrt(self.variances)


def variance_factors(clustering: Clustering, squares: Array, gaps: Array) -> tuple[Array, Array]:
    """Return each row's GARCH factors and the states just after it, from squared errors that only σ(t) has scaled."""
    factors, garch_states = np.empty((2, *squares.shape))
    reaction, constant, squares = (
        np.array(part, order="C") for part in (clustering.reaction, clustering.constant, squares)
    )
    fill_factors(
        reaction, constant, clustering.garch, *clustering.over(np.append(np.inf, gaps)), squares, factors, garch_states
    )
    return factors, garch_states


def forced_path(process: Process, times: Array) -> Array:
    """Return a particular solution: a path that the intercept alone could take. The filter follows the rest.

    The times must be successive steps.
    """
    if not process.intercept.any():
        return np.zeros((len(times), process.d))
    route = Route.of(process, process.step * np.arange(len(times)))
    return propagate_means(process, route, Start(times[:1], np.zeros((1, 1, process.size))))[0, 0]


def _pass(
    process: Process, seen: Observation, design: Array | None = None, accuracy: float = 1e-9
) -> tuple[Schedule, Pass]:
    """Run the Kalman filter under the first set of parameters, over the terms of any `design` and the data."""
    schedule, waves = seen.schedule(seen.sigma(process), process.season)
    dynamics, noise_variances = (
        cast(Continuous, process[:1]).dynamics(waves)[0],
        np.square(seen.noise) + np.zeros(process.d),
    )
    return schedule, run_pass(dynamics, Columns.of(schedule, design), noise_variances, accuracy)


def _by_kalman(process: Continuous, seen: Observation) -> Filtered:
    """Filter a process in continuous time by the Kalman filter, taking any GARCH factors as known."""
    schedule, run = _pass(process, seen)
    errors, variances = (
        np.where(np.isnan(seen.values), np.nan, one[schedule.rows]) for one in (run.errors[0], run.variances)
    )
    innovations = errors / np.sqrt(variances)
    loglike = -0.5 * float(np.nansum(innovations**2 + np.log(variances) + LOG_TWO_PI))

    def states(rows: Array) -> tuple[Array, Array]:
        means, covariances = run.states(schedule.rows[rows])
        return means[..., 0], covariances

    marginal = marginal_errors(errors, variances, run.sequential_gains()[schedule.rows])
    return Filtered(seen, *marginal, innovations, np.zeros_like(errors), loglike, states)


def smoothed_increments(process: Continuous, seen: Observation) -> Array:
    """Return the drivers' expected increment from each row to the next, taking any GARCH factors as known."""
    disturbances, sigma = _pass(process, seen)[1].smoothed_disturbances(), seen.sigma(process)
    # The loading has the drivers' mixing in it, unless σ must come between the two.
    found = disturbances if sigma is None else disturbances * sigma[1:] @ process.ma[0, -1]
    return np.asarray(found)


def whitened_columns(process: Process, seen: Observation, design: Array) -> Array:
    """Return the standardised innovations of each term of a `design` in each variable, and last of the data."""
    schedule, run = _pass(process, seen, design, _ACCURACY)
    return np.asarray(run.errors / np.sqrt(run.variances))[:, schedule.rows]


def _by_lags(process: Process, seen: Observation) -> Filtered:
    """Filter a VAR by its lags, which needs no Kalman filter where its last p values are known.

    Elsewhere its errors are left missing.
    """
    (n, d), p, (waves, phases) = seen.values.shape, process.ar.shape[1], process.phases(seen.times)
    past, terms = np.vstack([np.full((p, d), np.nan), seen.values]), np.pad(waves, ((0, 0), (1, 0)), constant_values=1)
    errors = seen.values - terms[phases] @ process.intercept[0]
    for term, lags in zip(terms[phases].T, [process.ar[0], *process.ar_waves[0]]):
        for j, block in enumerate(lags, 1):
            errors -= term[:, None] * (past[p - j : p - j + n] @ block.T)
    sigma, unscaled = seen.sigma(process), process.step * (process.ma[0, 0] ** 2).sum(axis=1)
    variances = unscaled * (np.ones((n, d)) if sigma is None else sigma**2)

    def states(rows: Array) -> tuple[Array, Array]:
        windows = past[rows[:, None] + p - np.arange(p)].reshape(len(rows), p * d)
        return windows, np.broadcast_to(0.0, (len(rows), p * d, p * d))

    return Filtered(seen, errors, variances, errors / np.sqrt(variances), np.zeros_like(errors), np.nan, states)


def filter_process(process: Process, seen: Observation) -> Filtered:
    """Filter under the first set of parameters.

    The GARCH factors depend on earlier innovations, and these barely on them, so a fixed-point iteration finds both in
    a few passes. It starts from any factors that `seen` has.
    """
    for passes in range(200):
        run = _by_lags(process, seen) if process.whole_steps else _by_kalman(cast(Continuous, process), seen)
        if process.clustering is None:
            return run
        before = np.ones_like(seen.values) if seen.factors is None else seen.factors
        factors, garch_states = variance_factors(process.clustering, run.standardised**2 * before, seen.gaps)
        # A stiff model's rounding can exceed the finer bound.
        if np.abs(factors / before - 1).max() < (_SETTLED if passes < 30 else 1e3 * _SETTLED):
            return replace(run, seen=replace(seen, factors=before), excesses=garch_states)
        seen = replace(seen, factors=factors)
    raise NumericalError("The clustered volatility does not settle on these data. Fit without clustering.")


def suits_a_batch(columns: Columns, sets: int, states: int) -> bool:
    """Say whether these are the steps of one short series of instants, without a season, and the sets are many."""
    schedule = columns.schedule
    plain = schedule.window is None and schedule.phases is None and schedule.steps[1:].all()
    return bool(plain and sets >= _FEWEST_SETS and len(schedule.steps) * states**2 <= _MOST_WORK)


def _modes(drift: Array, decay_rates: Array) -> tuple[Array, Array, Array]:
    """Return the rates, the eigenvectors, and whether these are far enough apart to be a basis."""
    rates, basis = np.linalg.eig(drift)
    units = basis / np.linalg.norm(basis, axis=2, keepdims=True)
    accurate = np.abs(np.linalg.det(units / np.linalg.norm(units, axis=1, keepdims=True))) > _LEAST_VOLUME
    # The zero root of an integrated process gets a rate that can be divided by, but is too slow to show.
    rates = np.where(rates == 0, -1e-20 * decay_rates[:, None], rates)
    return rates, np.where(accurate[:, None, None], basis, np.eye(len(rates.T))), accurate


@np.errstate(all="ignore")
def batch_states(sets: list[Dynamics], noise: Array, columns: Columns, values: Array) -> tuple[Array, Array, Array]:
    """Filter one short series under many sets of parameters at once.

    Calling the compiled filter for each set would cost far more than the filtering. Here each step is a few array
    operations over all sets, in the eigenbases of their drifts, with the sets along the last axis.

    `values` (sets, c, steps, d) lie on the steps of `columns`, and have further measurement variances `noise`. Returns
    the means (sets, n, c), the covariances (sets, n, n), and whether each set's are accurate.
    """
    (_, weights, variances), schedule, d = columns.by_step, columns.schedule, values.shape[3]
    drift, loading, covariance, decay_rates = map(np.array, zip(*(one[:4] for one in sets)))
    rates, basis, accurate = _modes(drift, decay_rates)
    modal_loading = np.linalg.solve(basis, loading)
    pair_covariances = (pair_selectors(d)[:, None] if schedule.scaled else np.ones((1, 1, 1, 1))) * covariance
    # In the eigenbasis the Lyapunov equation is solved entry by entry.
    stationary = (
        modal_loading
        @ pair_covariances
        @ modal_loading.conj().swapaxes(1, 2)
        / -(rates[:, :, None] + rates.conj()[:, None])
    )
    stationary, readout, values = (
        np.moveaxis(part, axis, -1).copy() for part, axis in ((stationary, 1), (basis[:, :d], 0), (values, 0))
    )
    lengths = schedule.lengths[:, None, None]
    lengths = np.where(np.isinf(lengths), np.vectorize(forgetting_time)(decay_rates), lengths)
    changes = np.expm1(lengths * rates.T.copy())
    means, p = np.zeros((len(values), *readout.shape[1:]), basis.dtype), np.zeros_like(stationary[0])
    for t, step in enumerate(schedule.steps):
        change, rest = changes[step], np.einsum("g,g...", weights[t], stationary)
        p += (p - rest) * (change[:, None] * (1 + change.conj()) + change.conj())
        means *= 1 + change
        if t == 0:
            floors = _CANCELLING * (np.abs(readout) ** 2 * np.abs(p.diagonal().T)).sum(axis=1)
        for k in np.flatnonzero(~np.isnan(variances[t])):
            cross_covariance = (p * readout[k].conj()).sum(axis=1)
            variance = (readout[k] * cross_covariance).sum(axis=0).real + variances[t, k] + noise[:, k]
            accurate &= variance > floors[k]
            gain = cross_covariance * (1 / variance)
            means += gain * (values[:, t, k] - (means * readout[k]).sum(axis=1))[:, None]
            p -= gain[:, None] * cross_covariance.conj()
    return (basis @ means.T).real, (basis @ np.moveaxis(p, -1, 0) @ basis.conj().swapaxes(1, 2)).real, accurate


def _states_by_kalman(process: Continuous, seen: Observation, noise: Array, columns: Values) -> tuple[Array, Array]:
    """Find the last states by the Kalman filter, for all sets at once where that is quicker and accurate."""
    schedule, waves = seen.schedule(seen.sigma(process), process.season)
    shared, unseen, sets = Columns.of(schedule), np.isnan(seen.values), process.dynamics(waves)

    def on_steps(own: Array) -> Array:
        values = np.zeros((*own.shape[:-2], *schedule.values.shape))
        values[..., schedule.rows, :] = np.where(unseen, 0, own)
        return values

    def alone(i: int) -> tuple[Array, Array]:
        accuracy = _ACCURACY if len(process) > 1 else 1e-7
        run = run_pass(sets[i], shared.with_values(on_steps(columns(i))), noise[i] ** 2, accuracy)
        return run.states(schedule.rows[seen.last_rows])

    if process.first_state is not None or not suits_a_batch(shared, len(process), process.size):
        means, covariances = map(np.array, zip(*map(alone, range(len(process)))))
        return means, covariances
    means, covariances, accurate = batch_states(sets, noise**2, shared, on_steps(columns(slice(None))))
    for i in np.flatnonzero(~accurate).tolist():
        (means[i],), (covariances[i],) = alone(i)
    return means[:, None], covariances[:, None]


def _states_by_lags(process: Recursion, seen: Observation, columns: Values) -> tuple[Array, Array]:
    """Find a VAR's last states.

    The first p rows are complete, and the Kalman filter takes over from them for any others.
    """
    p, n, own = process.ar.shape[1], process.size, np.array([columns(i) for i in range(len(process))])
    means = own[:, :, p - 1 :: -1].reshape(len(own), 1, -1, n).swapaxes(2, 3).copy()
    if len(seen.times) == p:
        return means, np.broadcast_to(0.0, (len(own), 1, n, n))
    rest, covariances = seen.rows(slice(p - 1, None)), np.empty((len(own), 1, n, n))
    rest = replace(rest, values=np.vstack([np.full(process.d, np.nan), rest.values[1:]]))
    schedule, waves = rest.schedule(rest.sigma(process), process.season)
    for i, j in np.ndindex(own.shape[:2]):
        # Only the last column is the data. The others are changes in them, on which the intercept has no effect.
        is_data = j == own.shape[1] - 1
        forced = forced_path(process[i : i + 1], rest.times) if is_data else np.zeros_like(rest.values)
        values = np.where(np.isnan(rest.values), np.nan, own[i, j, p - 1 :] - forced)
        system = process[i : i + 1].system(schedule, waves, continued=True)
        run = Filter(system, schedule.observing(values), start=(means[i, 0, :, j], np.zeros((n, n))))
        means[i, 0, :, j], covariances[i, 0] = run.state_at_step(len(values) - 1)
        means[i, 0, :, j] += np.pad(forced, ((p, 0), (0, 0)))[: -p - 1 : -1].ravel()
    return means, covariances


def last_states(process: Process, seen: Observation, noise: Array, columns: Values) -> tuple[Array, Array]:
    """Return the state after each series under every set of parameters, taking the clustering as known.

    `noise` is each set's measurement s.d., and `columns(i)` are the values (c, rows, d) to filter under set i.
    For a slice of the sets they have a first axis over those.
    The means are (sets, series, n, c), and the covariances (sets, series, n, n).
    """
    if process.whole_steps:
        return _states_by_lags(cast(Recursion, process), seen, columns)
    return _states_by_kalman(cast(Continuous, process), seen, noise, columns)


def remembered_rows(process: Process, seen: Observation) -> Array:
    """Return the rows that `last_states` needs, with room for parameters that remember four times as long."""
    if process.whole_steps:
        p, complete = process.ar.shape[1], np.asarray(np.isfinite(seen.values).all(axis=1))
        firsts = np.flatnonzero(np.convolve(complete, np.ones(p), "valid") == p) if len(complete) >= p else complete[:0]
        if not len(firsts):
            raise InputError(f"A forecast needs {p} complete rows in a row to start from. Give more data.")
        return np.arange(firsts[-1], len(complete))

    def covariances(rows: Array, kept: float = 1.0) -> Array:
        tail = replace(seen.rows(rows), values=kept * seen.values[rows])
        return last_states(process, tail, np.zeros((1, process.d)) + seen.noise, lambda _: tail.values[None])[1][0]

    count, shorter = 4 * _SHORTEST_TAIL, None
    while len(rows := seen.latest(count)) < len(seen.times) / 2:
        if shorter is None:
            # Without values the filter gives the prior, so a fit need not compile another kernel for that.
            fewest = seen.latest(_SHORTEST_TAIL)
            shorter, prior = covariances(fewest), covariances(fewest, np.nan)[0]
        # Earlier rows lower the state's variance by just the mean square of what they would add to its mean.
        sizes = _state_sizes(prior, longer := covariances(rows))
        if (np.abs(shorter - longer) <= 1e-7 * sizes[:, None] * sizes[:, :, None]).all():
            return rows
        count, shorter = 4 * count, longer
    return np.arange(len(seen.times))


def _state_sizes(prior: Array, covariances: Array) -> Array:
    """Return the s.d. of filtered states, with a floor, as that of an observed one is mere rounding."""
    return np.sqrt(np.abs(covariances.diagonal(axis1=-2, axis2=-1)) + 1e-7 * prior.diagonal() + 1e-300)


def state_errors(process: Process, covariances: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw `count` errors of filtered states for each of these covariances, (..., count, n)."""
    shape = *covariances.shape[:-2], count, process.size
    if not covariances.any():
        return np.zeros(shape)
    roots, _ = covariance_root(covariances, _state_sizes(process[:1].state_covariances()[0], covariances))
    return rng.standard_normal(shape) @ roots.swapaxes(-1, -2)
