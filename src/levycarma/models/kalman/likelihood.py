"""This module computes `MCARMA.loglike` and `MCARMA.increments`, and checks their arguments.

The log-likelihood is the Kalman filter's prediction-error decomposition. `loglike` tries its routes from the quickest
on: the Riccati steady state, the modal filter, the eigenbasis, the general filter and the square-root filter. A route
gives None if it does not apply, or if rounding may have spoilt its result.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, as_floats, frozen, positive
from levycarma.base.errors import InputError
from levycarma.models.core.observation import Observation
from levycarma.models.kalman.fast_paths import HEAD, modal_loglike, steady_loglike
from levycarma.models.kalman.filtering import LOG_TWO_PI, DegenerateError, Discretised, Dynamics, Filter
from levycarma.models.kalman.passes import Columns, EigenPass, padded_size
from levycarma.models.kalman.recursions import square_root_loglike
from levycarma.models.kalman.schedule import Schedule, make_schedule
from levycarma.models.state_space import Curve, StateSpace, curve_values, observer_form, stored_rows

_STEPS_AT_ONCE, _ROWS_AT_ONCE = 2**14, 2**13
_ROUNDING_A_VALUE = 1e-11  # nats
_CANCELLING = 1e-6  # an innovation variance this far below the largest has lost as many digits


def observations(
    d: int, y: ArrayLike, times: ArrayLike | None, volatility: Curve, variance: ArrayLike | None, averaged: bool | float
) -> Observation:
    """Check the arguments of `MCARMA.loglike`, and return them as an `Observation` whose `factors` are σ²."""
    y = as_floats(y, "y")
    y = y[:, None] if y.ndim == 1 and d == 1 else y
    if y.ndim != 2 or y.shape[1] != d or not len(y) or np.isinf(y).any():
        raise InputError(f"y must have shape (n, {d}) and be finite or NaN; its shape is {y.shape}.")
    if times is None:
        times, step, on_grid = _unit_times(len(y)), 1.0, True
    else:
        times = frozen(times, "times")
        if times.shape != (len(y),):
            raise InputError(f"times must hold one number for each of the {len(y)} rows of y.")
        step, on_grid = _shortest_gap(times)
        if step <= 0:
            raise InputError(
                f"times must increase, but row {np.argmax(np.diff(times) <= 0) + 2} does not. Sort them and merge"
                " repeats."
            )
    sigma, errors = curve_values(volatility, times, d, "volatility"), None
    if (variances := curve_values(variance, times, d, "measurement_variance")) is not None:
        if (rows := stored_rows(variances)).min() < 0:
            raise InputError("measurement_variance must not be negative.")
        errors = np.sqrt(rows) if len(rows) == len(y) else np.broadcast_to(np.sqrt(rows), y.shape)
    window = step if averaged is True else positive(averaged, "averaged") if averaged else None
    factors = None if sigma is None else sigma**2
    return Observation(times, y, step, window, errors=errors, factors=factors, on_grid=on_grid)


@lru_cache(maxsize=1)
def _unit_times(n: int) -> Array:
    """Return 0, 1, …, n − 1. They are kept, as making them would add a tenth to the quickest likelihood."""
    return frozen(np.arange(n), "times")


def _shortest_gap(times: Array) -> tuple[float, bool]:
    """Return the shortest gap, and whether the gaps differ only by the rounding of the times themselves."""
    gaps = times[1:] - times[:-1]  # np.diff takes nearly twice as long
    if not len(gaps):
        return 1.0, True
    if gaps.max() - (shortest := gaps.min()) <= 4 * np.spacing(max(abs(times[0]), abs(times[-1]))):
        return float(times[-1] - times[0]) / len(gaps), True
    return float(shortest), False


def schedule_of(seen: Observation) -> Schedule:
    """Return the filter's steps for the result of `observations`."""
    return seen.schedule(None if seen.factors is None else np.sqrt(seen.factors))[0]


def dynamics_of(model: StateSpace, scaled: bool) -> Dynamics:
    """Return a stationary model in observer form. If it is `scaled`, B_q goes into the noise that σ multiplies."""
    model.require_stationary("have a likelihood with a stationary start")
    if not scaled:
        return Dynamics(*observer_form(model.ar, model.ma), np.eye(model.m), model.decay_rate)
    covariance = model.ma[-1] @ model.ma[-1].T
    return Dynamics(*observer_form(model.ar, model.scalable_polynomial), covariance, model.decay_rate)


def _cancels(run: Filter) -> bool:
    """Say whether an innovation variance lies so far below the largest that the update has lost digits."""
    variances = run.slot_variances
    return bool((np.fmin.reduce(variances) < _CANCELLING * np.fmax.reduce(variances)).any())


@lru_cache(maxsize=16)
def _head_schedule(d: int, gap: float, window: float | None, variances: tuple[float, ...]) -> Schedule:
    """Return the schedule of the first `HEAD` rows of a complete series on a grid."""
    return make_schedule(np.zeros((HEAD, d)), np.full(HEAD - 1, gap), None, np.tile(variances, (HEAD, 1)), window)


def _by_steady_state(dynamics: Dynamics, seen: Observation) -> float | None:
    """Filter the first rows of a complete series on a grid, and take the rest at the Riccati steady state."""
    y, errors = seen.values, seen.errors
    if not seen.on_grid or seen.factors is not None or len(y) < 2 * HEAD or seen.window not in (None, seen.step):
        return None
    if errors is not None and (stored_rows(errors) != errors[0]).any() or np.isnan(y.sum()):
        return None
    head = _head_schedule(y.shape[1], seen.step, seen.window, (0.0,) if errors is None else tuple(errors[0] ** 2))
    run = Filter(dynamics, head.observing(y[:HEAD]))
    slot = run.slots[-1]
    if slot != run.slots[-2] or _cancels(run):
        return None
    rest = steady_loglike(run.system.fs[-1], run.gains[slot], run.slot_variances[slot - 1], run.system.offset, y)
    return None if rest is None else run.loglike + rest


def _by_modes(model: StateSpace, seen: Observation) -> float | None:
    """Use the scalar filter in the modes' basis, which takes one complete variable at irregular instants."""
    y = seen.values[:, 0]
    if model.d > 1 or model.p > 8 or seen.on_grid or seen.factors is not None or seen.window or np.isnan(y.sum()):
        return None
    noise = np.zeros(len(y)) if seen.errors is None else seen.errors[:, 0] ** 2
    return modal_loglike(model.ar.ravel(), model.ma[:, 0], model.eigenvalues, seen.gaps, y, noise)


def _block(seen: Observation, first: int) -> Columns:
    """Return the rows from `first` on that fit in memory. The first step comes from the row before, if there is one."""
    schedule = schedule_of(seen.rows(slice(first, first + _ROWS_AT_ONCE)))
    if first:
        schedule = replace(schedule, lengths=np.append(seen.gaps[first - 1], schedule.lengths[1:]))
    return Columns.of(schedule)


def _by_eigenbasis(dynamics: Dynamics, seen: Observation) -> float | None:
    """Filter irregular instants in the eigenbasis, which needs no transition matrix for each step."""
    if seen.on_grid or seen.window:
        return None
    columns, size = _block(seen, 0), padded_size(len(dynamics.drift))
    suits = columns.suits_eigenbasis(size)
    if not suits and len(seen.values) > _ROWS_AT_ONCE:  # the first block may not be typical
        suits = Columns.of(schedule_of(seen)).suits_eigenbasis(size)
    if not suits:
        return None
    total, rounding, run, count = 0.0, 0.0, None, np.isfinite(seen.values).sum()
    for first in range(0, len(seen.values), _ROWS_AT_ONCE):
        run = EigenPass(dynamics, _block(seen, first) if first else columns, np.zeros(seen.values.shape[1]), run)
        rounding += run.rounding
        if not rounding < _ROUNDING_A_VALUE * count:
            return None
        total += (np.log(run.variances) + run.errors[0] ** 2 / run.variances).sum()
    return -0.5 * float(total + count * LOG_TWO_PI)


def _by_filter(dynamics: Dynamics, schedule: Schedule) -> float | None:
    """Compute the log-likelihood by the general filter, in parts so that memory stays bounded."""
    total, state = 0.0, None
    for part in schedule.parts(_STEPS_AT_ONCE):
        run = Filter(dynamics, part, start=state)
        if _cancels(run):
            return None
        total, state = total + run.loglike, run.state_at_step(len(part.kinds) - 1)
    return total


def _by_square_root(dynamics: Dynamics, schedule: Schedule) -> float:
    """Compute the log-likelihood by the square-root filter, which is the slowest and most accurate route."""
    total = 0.0
    state: tuple[Array, ...] = ()
    for i, part in enumerate(schedule.parts(_STEPS_AT_ONCE)):
        system = Discretised(dynamics, part, continued=i > 0)
        state = state or (np.zeros(system.size), np.zeros((system.size, system.size)))
        total += square_root_loglike(
            system.fs, system.ws, part.values, part.kinds, part.length_of, part.weights, part.variances, system.offset,
            *state,
        )  # fmt: skip
    if not np.isfinite(total):
        raise DegenerateError
    return total


def loglike(model: StateSpace, seen: Observation) -> float:
    """Return the exact Gaussian log-likelihood, by the quickest route that is accurate."""
    dynamics = dynamics_of(model, seen.factors is not None)
    try:
        value = _by_steady_state(dynamics, seen)
        value = _by_modes(model, seen) if value is None else value
        value = _by_eigenbasis(dynamics, seen) if value is None else value
        value = _by_filter(dynamics, schedule_of(seen)) if value is None else value
    except DegenerateError:
        value = None
    return _by_square_root(dynamics, schedule_of(seen)) if value is None else value


def run_filter(model: StateSpace, seen: Observation) -> Filter:
    """Run the general Kalman filter, and keep its whole path."""
    return Filter(dynamics_of(model, seen.factors is not None), schedule_of(seen))


def increments(model: StateSpace, seen: Observation) -> Array:
    """Return E[ΔL | all data] between successive observations, by the disturbance smoother."""
    totals = run_filter(model, seen).smoothed_disturbances()
    return totals if seen.factors is None else totals * np.sqrt(seen.factors[1:]) @ model.ma[-1]
