"""This module smooths a process: it finds the mean and variance at any times, given all the observations.

The fixed-interval Kalman smoother is in the modified Bryson–Frazier form, which inverts no covariance and so takes
exact observations. Going backwards, it carries an adjoint vector r and an information matrix N. A filtered mean m and
covariance P are then smoothed to m + Pr and P − PNP. Whole paths come from Durbin and Koopman's simulation smoother.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array, time_slack
from levycarma.base.compiled import lean_kernel
from levycarma.base.errors import InputError
from levycarma.base.intrinsics import multiply, short_loops
from levycarma.models.core.filtering import filter_process, forced_path
from levycarma.models.core.kernels import advance
from levycarma.models.core.observation import Observation, longest_step, split_gaps
from levycarma.models.core.process import Process
from levycarma.models.core.propagation import knots_for
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.schedule import make_schedule

_SAME_TIME = 1e-7  # steps
_MOST_NUMBERS = 3e8


@lean_kernel
def _smooth_means(
    fs: Array, steps: Array, slots: Array, covariances: Array, gains: Array, variances: Array, offset: int,
    means: Array, errors: Array, out: Array, scores: Array, adjoint: Array, moved: Array,
) -> None:  # fmt: skip
    """Fill `out` with the smoothed means of the observed states, and `scores` with Σ⁻¹y.

    `adjoint` is r, and begins as zeros.
    """
    short_loops()
    n, d = fs.shape[1], errors.shape[1]
    for t in range(len(steps) - 1, -1, -1):
        for k in range(d):
            total = means[t + 1, offset + k]
            for i in range(n):
                total += covariances[slots[t], offset + k, i] * adjoint[i]
            out[t, k] = total
        for k in range(d - 1, -1, -1):
            if not np.isnan(errors[t, k]):
                total = errors[t, k] / variances[t, k]
                for i in range(n):
                    total -= gains[slots[t], k, i] * adjoint[i]
                adjoint[offset + k] += total
                scores[t, k] = total
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += fs[steps[t], j, i] * adjoint[j]
            moved[i] = total
        adjoint, moved = moved, adjoint


@lean_kernel
def _smooth_variances(
    fs: Array, steps: Array, slots: Array, covariances: Array, gains: Array, variances: Array, offset: int, out: Array,
    precisions: Array, information: Array, work: Array, projected: Array,
) -> None:  # fmt: skip
    """Fill `out` with the smoothed variances of the observed states, and `precisions` with the diagonal of Σ⁻¹.

    `information` is N, and begins as zeros.
    """
    short_loops()
    n, d = fs.shape[1], variances.shape[1]
    for t in range(len(steps) - 1, -1, -1):
        p = covariances[slots[t]]
        for k in range(d):
            total = p[offset + k, offset + k]
            for i in range(n):
                for j in range(n):
                    total -= p[offset + k, i] * information[i, j] * p[offset + k, j]
            out[t, k] = total
        for k in range(d - 1, -1, -1):
            if not np.isnan(variances[t, k]):
                own = 1 / variances[t, k]
                for i in range(n):
                    total = 0.0
                    for j in range(n):
                        total += information[i, j] * gains[slots[t], k, j]
                    projected[i] = total
                    own += gains[slots[t], k, i] * total
                for i in range(n):
                    information[i, offset + k] -= projected[i]
                    information[offset + k, i] -= projected[i]
                information[offset + k, offset + k] += own
                precisions[t, k] = own
        multiply(information, fs[steps[t]], work)
        multiply(fs[steps[t]].T, work, information)


class Smoother:
    """Smooths a filter's run.

    Results are for the observed quantities, without measurement noise, at every row of the filter's schedule.
    """

    def __init__(self, run: Filter) -> None:
        self.run, schedule = run, run.schedule
        self._shared = (
            run.system.fs,
            schedule.steps,
            run.slots,
            run.covariances,
            run.gains,
            run.step_variances,
            run.system.offset,
        )

    def means(self, values: Array, are_data: bool = True) -> Array:
        """Return the smoothed means given `values` (rows, d), of which only those that the schedule observes count."""
        schedule = self.run.schedule
        out, scores, seen = np.full((3, *schedule.values.shape), np.nan)
        seen[schedule.rows] = np.where(np.isnan(schedule.values[schedule.rows]), np.nan, values)
        _smooth_means(
            *self._shared, *self.run.other_values(seen, are_data), out, scores, *np.zeros((2, self.run.system.size))
        )
        return out[schedule.rows]

    def variances(self) -> Array:
        return np.maximum(self._variances_and_precisions()[0], 0.0)

    def _variances_and_precisions(self) -> Array:
        both, n = np.full((2, *self.run.schedule.values.shape), np.nan), self.run.system.size
        _smooth_variances(*self._shared, *both, *np.zeros((2, n, n)), np.empty(n))
        return both[:, self.run.schedule.rows]

    def auxiliary(self) -> tuple[Array, Array]:
        """Return each value's score Σ⁻¹y and its variance, where Σ is the covariance of all the values y.

        Their ratio is the value less what all the others predict of it (de Jong and Penzer, 1998).
        """
        run = self.run
        out, scores = np.full((2, *run.errors.shape), np.nan)
        _smooth_means(*self._shared, run.means, run.errors, out, scores, *np.zeros((2, run.system.size)))
        return scores[run.schedule.rows], self._variances_and_precisions()[1]


def _nearest(grid: Array, times: Array) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, times)


def _joined(grid: Array, times: Array, step: float) -> Array:
    """Return the grid with those of the times that are not already on it."""
    return np.union1d(grid, times[np.abs(grid[_nearest(grid, times)] - times) > _SAME_TIME * step])


def _refuse_large(process: Process, rows: float) -> None:
    """Refuse so many rows that the filter's covariances would not fit in memory."""
    tables = process.d**2 if process.season and not process.season.parts else 0
    if rows * process.size**2 * (1 + tables) > _MOST_NUMBERS:
        raise InputError(f"{rows:,.0f} times are too many to smooth at this order. Smooth a part at a time.")


def _knots(process: Process, seen: Observation, wanted: Array) -> Array:
    """Return the times whose σ and season hold over the step before them: the likelihood's, and a forecast's beyond."""
    times, step = seen.times, process.step
    if process.whole_steps:
        steps = (np.concatenate([times, wanted]) - times[0]) / step
        if np.abs(steps - np.rint(steps)).max() > time_slack(times, step) / step:
            raise InputError(
                "A model from the euler method has values at whole steps only. Between them, use the exact method."
            )
        _refuse_large(process, np.ptp(steps))
        return times[0] + step * np.arange(round(steps.min()), round(steps.max()) + 1)
    if process.season:
        times = split_gaps(times, seen.gaps, longest_step(process.season, seen.window or 0))[0]
    if not process.varies or seen.window and not process.regular:
        return _joined(times, wanted, step)
    later, earlier = np.unique(wanted[wanted > times[-1]] - times[-1]), np.unique(times[0] - wanted[wanted < times[0]])
    after, before = (knots_for(process, own) if len(own) else own for own in (later, earlier))
    knots = _joined(times, np.append(times[0] - before, times[-1] + after), step)
    # Irregular data can have gaps that are long beside the season of σ.
    return knots if process.regular or process.season or process.clustering else _joined(knots, wanted, step)


class Smoothing:
    """Smooths one series at the `wanted` times, under the first set of parameters.

    Results are (wanted, d), and without measurement noise.
    """

    def __init__(self, process: Process, seen: Observation, wanted: Array) -> None:
        if process.first_state is not None and wanted.min() < seen.times[0] - _SAME_TIME * process.step:
            raise InputError(
                "With a free first state, the model says nothing of the time before a subject's first row."
            )
        knots = _knots(process, seen, wanted)
        grid = _joined(knots, wanted, process.step)
        _refuse_large(process, len(grid))
        self._rows, self._wanted, self._seen = _nearest(grid, seen.times), _nearest(grid, wanted), seen
        self._shape, self._forced = (len(grid), process.d), forced_path(process, grid)
        held = knots[np.minimum(np.searchsorted(knots, grid - _SAME_TIME * process.step), len(knots) - 1)]
        sigma = process.sigma(held) * np.sqrt(self._factors(process, seen, grid)) if process.scaled else None
        if sigma is not None and process.first_state is not None:
            sigma[0] = 1
        (waves, phases), gaps = process.phases(held), replace(seen, times=grid, series=None).gaps
        # A step that spans several phases takes the season's average.
        phases[1:][gaps > 2 * longest_step(process.season, seen.window or 0, seen.step)] = 0
        variances = None if seen.errors is None else np.nan_to_num(self._on_grid(seen.errors)) ** 2
        phases_if_any = phases if process.season else None
        schedule = make_schedule(self._on_grid(seen.values), gaps, sigma, variances, seen.window, phases_if_any)
        self._filter = lambda: Filter(process.system(schedule, waves), schedule, np.square(seen.noise))
        # Values observed exactly are their own smoothed selves, which spares most reports the general filter.
        exact = seen.errors is None and not np.any(seen.noise)
        self._known = exact and bool(np.isfinite(self._on_grid(seen.values)[self._wanted]).all())

    @cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self._filter())

    def _on_grid(self, values: Array) -> Array:
        spread = np.full(self._shape, np.nan)
        spread[self._rows] = values
        return spread

    def _factors(self, process: Process, seen: Observation, grid: Array) -> Array | float:
        """Return the GARCH factors of the data's step that each time lies in, or beyond the data their expectation."""
        if process.clustering is None:
            return 1.0
        kept = np.union1d(self._rows, np.flatnonzero((grid > seen.times[-1]) | (grid < seen.times[0])))
        values, errors = (None if part is None else self._on_grid(part)[kept] for part in (seen.values, seen.errors))
        assert values is not None
        run = filter_process(process, replace(seen, times=grid[kept], values=values, errors=errors, series=None))
        assert run.seen.factors is not None
        return run.seen.factors[np.searchsorted(kept, np.arange(len(grid)))]

    @property
    def mean(self) -> Array:
        return self.response(self._seen.values - self._forced[self._rows], True) + self._forced[self._wanted]

    @property
    def variance(self) -> Array:
        return np.zeros(self._shape)[self._wanted] if self._known else self._smoother.variances()[self._wanted]

    def response(self, change: Array, are_data: bool = False) -> Array:
        """Return how the mean moves if the values change by this much or, if these `are_data`, what it is."""
        spread = self._on_grid(change)
        return (spread if self._known else self._smoother.means(spread, are_data))[self._wanted]

    def error(self, rng: np.random.Generator) -> Array:
        """Draw an error of the mean by the simulation smoother: an unconditional path, less its own smoothed mean."""
        run = self._smoother.run
        system, schedule = run.system, run.schedule
        (steps, d), n, zero = schedule.values.shape, system.size, np.zeros(1, int)
        free, none = np.empty((1, steps + 1, d)), np.empty((0, 0))
        advance(
            system.fs[None], np.zeros((1, len(system.fs), n)), np.empty((1, len(system.fs), n, 0)),
            system.ws.diagonal(axis1=2, axis2=3)[None].copy(), system.ws[None], none[None], system.offset,
            schedule.steps[None], np.array(schedule.volatility[None], order="C"), np.arange(1, steps + 1),
            none, np.empty(0), False, none, none, np.empty(0),
            none[None], rng.standard_normal((steps, n)), zero, zero, zero, np.zeros((1, n)), none, none, free,
        )  # fmt: skip
        path, noise = free[0, 1 + schedule.rows], schedule.variances[schedule.kinds[schedule.rows]] + run.extra_variance
        return (path - self._smoother.means(path + np.sqrt(noise) * rng.standard_normal(path.shape), False))[
            self._wanted
        ]
