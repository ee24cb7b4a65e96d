"""`MCARMA.loglike` and `MCARMA.increments`: checking their arguments, and choosing the quickest sound route."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, as_floats, frozen, positive
from levycarma.base.errors import InputError
from levycarma.models.curves import Curve, curve_values, stored_rows
from levycarma.models.kalman.fast_paths import HEAD, modal_loglike, steady_loglike
from levycarma.models.kalman.filtering import LOG_TWO_PI, DegenerateError, Discretised, Dynamics, Filter
from levycarma.models.kalman.passes import Columns, EigenPass, padded_size
from levycarma.models.kalman.schedule import Schedule, common_gap, make_schedule
from levycarma.models.kalman.square_root import square_root_loglike
from levycarma.models.state_space import StateSpace, observer_form

_STEPS_AT_ONCE, _ROWS_AT_ONCE = 2**14, 2**13
_ROUNDING_A_VALUE = 1e-11  # nats
_CANCELLING = 1e-6  # a prediction variance this far below the largest has lost as many digits


class Observations(NamedTuple):
    """Holds checked observations for the likelihood. `gaps` is one number on a regular grid."""

    y: Array
    gaps: Array | float
    sigma: Array | None
    variances: Array | None
    window: float | None

    def schedule(self) -> Schedule:
        return make_schedule(
            self.y, np.broadcast_to(self.gaps, len(self.y) - 1), self.sigma, self.variances, self.window
        )

    def block(self, first: int) -> Schedule:
        """Return the schedule of some irregular rows. Its first step comes from the row before, if there is one."""
        assert not isinstance(self.gaps, float)
        rows = slice(first, first + _ROWS_AT_ONCE)
        sigma, variances = (None if part is None else part[rows] for part in (self.sigma, self.variances))
        own = make_schedule(self.y[rows], self.gaps[first : rows.stop - 1], sigma, variances, self.window)
        return replace(own, lengths=np.append(self.gaps[first - 1], own.lengths[1:])) if first else own


def observations(
    d: int, y: ArrayLike, times: ArrayLike | None, volatility: Curve, variance: ArrayLike | None, averaged: bool | float
) -> Observations:
    y = as_floats(y, "y")
    y = y[:, None] if y.ndim == 1 and d == 1 else y
    if y.ndim != 2 or y.shape[1] != d or not len(y) or np.isinf(y).any():
        raise InputError(f"y must have shape (n, {d}) and be finite or NaN; its shape is {y.shape}.")
    gaps: Array | float = 1.0
    shortest = 1.0
    if times is not None:
        times = frozen(times, "times")
        if times.shape != (len(y),):
            raise InputError(f"times must hold one number for each of the {len(y)} rows of y.")
        gaps = common_gap(times)
        shortest = gaps if isinstance(gaps, float) else float(gaps.min())
        if shortest <= 0:
            raise InputError(
                f"times must increase, but row {np.argmax(np.diff(times) <= 0) + 2} does not. Sort them and merge"
                " repeats."
            )
    if volatility is None and variance is None:
        sigma = variances = None
    else:
        grid = np.arange(float(len(y))) if times is None else np.asarray(times)
        sigma, variances = (
            curve_values(volatility, grid, d, "volatility"),
            curve_values(variance, grid, d, "measurement_variance"),
        )
        if variances is not None and stored_rows(variances).min() < 0:
            raise InputError("measurement_variance must not be negative.")
    window = shortest if averaged is True else positive(averaged, "averaged") if averaged else None
    return Observations(y, gaps, sigma, variances, window)


def dynamics_of(model: StateSpace, scaled: bool) -> Dynamics:
    model.require_stationary("have a likelihood with a stationary start")
    if not scaled:
        return Dynamics(*observer_form(model.ar, model.ma), np.eye(model.m), model.decay_rate)
    covariance = model.ma[-1] @ model.ma[-1].T
    return Dynamics(*observer_form(model.ar, model.scalable_polynomial), covariance, model.decay_rate)


def _cancels(run: Filter) -> bool:
    variances = run.slot_variances
    return bool((np.fmin.reduce(variances) < _CANCELLING * np.fmax.reduce(variances)).any())


@lru_cache(maxsize=16)
def _head_schedule(d: int, gap: float, window: float | None, variances: tuple[float, ...]) -> Schedule:
    return make_schedule(np.zeros((HEAD, d)), np.full(HEAD - 1, gap), None, np.tile(variances, (HEAD, 1)), window)


def _by_steady_state(dynamics: Dynamics, seen: Observations) -> float | None:
    y, gap, sigma, variances, window = seen
    if not isinstance(gap, float) or sigma is not None or len(y) < 2 * HEAD or window not in (None, gap):
        return None
    if variances is not None and (stored_rows(variances) != variances[0]).any() or np.isnan(y.sum()):
        return None
    head = _head_schedule(y.shape[1], gap, window, (0.0,) if variances is None else tuple(variances[0]))
    run = Filter(dynamics, head.observing(y[:HEAD]))
    slot = run.slots[-1]
    if slot != run.slots[-2] or _cancels(run):
        return None
    rest = steady_loglike(run.system.fs[-1], run.gains[slot], run.slot_variances[slot - 1], run.system.offset, y)
    return None if rest is None else run.loglike + rest


def _by_modes(model: StateSpace, seen: Observations) -> float | None:
    y, gaps, sigma, variances, window = seen
    if (
        model.d > 1
        or isinstance(gaps, float)
        or sigma is not None
        or window is not None
        or np.isnan(y.sum())
        or model.p > 8
    ):
        return None
    noise = np.zeros(len(y)) if variances is None else variances[:, 0]
    return modal_loglike(model.ar.ravel(), model.ma[:, 0], model.eigenvalues, gaps, y[:, 0], noise)


def _by_eigenbasis(dynamics: Dynamics, seen: Observations) -> float | None:
    """For irregular times, at which the general filter needs a transition for each step. In blocks, to bound memory."""
    if isinstance(seen.gaps, float) or seen.window is not None:
        return None
    columns, size = Columns.of(seen.block(0)), padded_size(len(dynamics.drift))
    if not (
        columns.suits_eigenbasis(size)
        or (len(seen.y) > _ROWS_AT_ONCE and Columns.of(seen.schedule()).suits_eigenbasis(size))
    ):
        return None
    total, rounding, run, count = 0.0, 0.0, None, np.isfinite(seen.y).sum()
    for first in range(0, len(seen.y), _ROWS_AT_ONCE):
        run = EigenPass(dynamics, Columns.of(seen.block(first)) if first else columns, np.zeros(seen.y.shape[1]), run)
        if not (rounding := rounding + run.rounding) < _ROUNDING_A_VALUE * count:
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
    total = 0.0
    state: tuple[Array, ...] = ()
    for i, part in enumerate(schedule.parts(_STEPS_AT_ONCE)):
        system = Discretised(dynamics, part, continued=i > 0)
        state = state or (np.zeros(system.size), np.zeros((system.size, system.size)))
        total += square_root_loglike(
            system.fs,
            system.ws,
            part.values,
            part.kinds,
            part.length_of,
            part.weights,
            part.variances,
            system.offset,
            *state,
        )
    if not np.isfinite(total):
        raise DegenerateError
    return total


def loglike(model: StateSpace, seen: Observations) -> float:
    dynamics = dynamics_of(model, seen.sigma is not None)
    try:
        value = _by_steady_state(dynamics, seen)
        value = _by_modes(model, seen) if value is None else value
        value = _by_eigenbasis(dynamics, seen) if value is None else value
        value = _by_filter(dynamics, seen.schedule()) if value is None else value
    except DegenerateError:
        value = None
    return _by_square_root(dynamics, seen.schedule()) if value is None else value


def run_filter(model: StateSpace, seen: Observations) -> Filter:
    return Filter(dynamics_of(model, seen.sigma is not None), seen.schedule())


def increments(model: StateSpace, seen: Observations) -> Array:
    """Return E[ΔL | all data]. The likelihood's derivative in a step's predicted mean is the smoother's residual."""
    totals = run_filter(model, seen).pulls_between_observations()
    return totals if seen.sigma is None else totals * seen.sigma[1:] @ model.ma[-1]
