"""This module runs the Kalman filter over several columns at once: the data, and each regressor of their mean.

The columns share their covariances and Kalman gains, as in the augmented Kalman filter. Their innovations are the
whitened data and regressors that generalised least squares and REML need.

There are two routes to the same result. The eigenbasis is quick at any spacing. The general filter is accurate near
repeated roots, takes averages, seasons and integrated processes, and wins on long regular series, whose covariances
reach a steady state.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgeev, dgetrf, dgetri

from levycarma.base.arrays import Array
from levycarma.base.compiled import keep_freed_memory
from levycarma.base.intrinsics import LANES
from levycarma.models.discretise import pair_selectors
from levycarma.models.kalman import eigenbasis
from levycarma.models.kalman.filtering import Dynamics, Filter, Gradient, discretised
from levycarma.models.kalman.schedule import Schedule

_NEAREST_ROOTS = 1e-4  # relative
_MOST_NUMBERS = 5e7
_ROUNDING = 2e-16
_LONG = 5000  # steps


@dataclass(frozen=True, eq=False)
class Columns:
    """Holds columns to filter together.

    `values` is (c, steps, d) on the steps of `schedule`, which says where they are observed. A part of some `whole`
    takes the same route, so that a fit compiles only one.
    """

    schedule: Schedule
    values: Array
    whole: "Columns | None" = None

    @staticmethod
    def of(schedule: Schedule, design: Array | None = None) -> "Columns":
        """Return each term of `design` (rows, k) in each variable in turn, and last the schedule's own values."""
        steps, d = schedule.values.shape
        terms = 0 if design is None else design.shape[1]
        values = np.zeros((terms * d + 1, steps, d))
        if design is not None:
            for k in range(d):
                values[k:-1:d, schedule.rows, k] = design.T
        values[-1] = np.nan_to_num(schedule.values)
        return Columns(schedule, values)

    def with_values(self, values: Array) -> "Columns":
        """Return other columns on the same steps."""
        other = Columns(self.schedule, values)
        vars(other)["by_step"] = self.by_step
        return other

    @cached_property
    def in_lanes(self) -> Array:
        """Return the values, padded with columns of zeros to whole SIMD vectors."""
        return np.concatenate([self.values, np.zeros((-len(self.values) % LANES, *self.values.shape[1:]))])

    @cached_property
    def by_step(self) -> tuple[Array, Array, Array]:
        """Return each step's length (0 for a fresh start), weights and measurement variances."""
        schedule = self.schedule
        lengths = np.where(np.isinf(schedule.lengths), 0.0, schedule.lengths)[schedule.steps]
        return lengths, schedule.weights[schedule.kinds], schedule.variances[schedule.kinds]

    def costs(self, size: int) -> tuple[float, float]:
        """Return rough nanoseconds for a pass in the eigenbasis and by the general filter."""
        (count, steps, d), kinds = self.values.shape, len(self.schedule.length_of)
        modal = steps * size * (size * (1.5 + d) + (1 + d) * LANES * -(-count // LANES))
        general = 2e5 + steps * count * (20 + 0.3 * size**2) + min(3 * kinds, steps) * (2000 + size**3)
        phases = 0 if self.schedule.phases is None else self.schedule.phases[-1]
        # Where covariances repeat, the general filter stores few of them.
        excluded = self.schedule.window or phases or (steps * size**2 > _MOST_NUMBERS and 3 * kinds < steps)
        return (np.inf if excluded else 4e4 + modal), general + 1e5 * phases

    def suits_eigenbasis(self, size: int) -> bool:
        """Choose the route. On a long, unbroken grid the general filter's covariances repeat, which its cost omits."""
        if self.whole is not None:
            return self.whole.suits_eigenbasis(size)
        if size not in self._suited:
            modal, general = self.costs(size)
            steps, unseen = self.schedule.steps, np.isnan(self.schedule.values)
            breaks = np.count_nonzero((unseen[1:] != unseen[:-1]).any(axis=1) | (steps[1:] == 0))
            long_grid = len(steps) > max(_LONG, 100 * len(self.schedule.lengths), 20 * int(breaks))
            handicap = 3 * self.schedule.weights.shape[1] ** 0.5 if long_grid else 1
            self._suited[size] = modal * handicap < general
        return self._suited[size]

    @cached_property
    def _suited(self) -> dict[int, bool]:
        return {}


class Pass(Protocol):
    """Holds one pass of a filter.

    `errors` (c, steps, d) are the innovations, with `variances` (steps, d). Where unobserved, they are 0 and 1.
    """

    errors: Array
    variances: Array

    def states(self, steps: Array) -> tuple[Array, Array]:
        """Return the filtered means (steps, n, c) and covariances (steps, n, n) of the state."""

    def sequential_gains(self) -> Array:
        """Return the Kalman gains of the sequential update on the observed quantities, (steps, d, d).

        Entry (j, k) is how far variable j's innovation moves the prediction of variable k at the same step.
        """

    def smoothed_disturbances(self) -> Array:
        """Run the disturbance smoother on the last column, as `Filter.smoothed_disturbances` does."""

    def gradient(self, weights: Array, bounds: Array | None = None) -> Gradient:
        """Return the gradient of −½ Σ (log variance + error′·weights·error/variance).

        With `bounds`, each stretch has its own weights.
        """


def _weighted_innovations(errors: Array, weights: Array, bounds: Array | None, out: Array) -> Array:
    """Fill `out` with weights·errors, across the columns. With `bounds`, each stretch has its own weights."""
    count = len(errors)
    if bounds is None:
        np.dot(weights, errors.reshape(count, -1), out[:count].reshape(count, -1))
    else:
        stretch = np.repeat(np.arange(len(weights)), np.diff(bounds))
        for i in range(count):
            out[i] = np.einsum("tc,ctk->tk", weights[stretch, i], errors)
    return out


class GeneralPass:
    """Makes a `Pass` by the general filter: one Riccati recursion, and a recursion of the means for each column."""

    def __init__(self, dynamics: Dynamics, columns: Columns, noise: Array, tolerance: float) -> None:
        schedule, self._unseen = columns.schedule, np.isnan(columns.schedule.values)
        schedule = replace(schedule, values=np.where(self._unseen, np.nan, columns.values[-1]))
        vars(schedule)["steps"] = columns.schedule.steps
        self.run = run = Filter(discretised(dynamics, schedule), schedule, noise, tolerance=tolerance)
        parts = [run.other_values(np.where(self._unseen, np.nan, column)) for column in columns.values[:-1]]
        self._means, self._errors = zip(*parts, (run.means, run.errors))
        self.errors = np.where(self._unseen, 0.0, self._errors)
        self.variances = np.where(self._unseen, 1.0, run.step_variances)

    def states(self, steps: Array) -> tuple[Array, Array]:
        means = np.stack([column[steps + 1, : self.run.system.order] for column in self._means], axis=2)
        return means, self.run.state_at_step(steps)[1]

    def sequential_gains(self) -> Array:
        offset = self.run.system.offset
        return self.run.gains[self.run.slots, :, offset : offset + self.errors.shape[2]]

    def smoothed_disturbances(self) -> Array:
        return self.run.smoothed_disturbances()

    def gradient(self, weights: Array, bounds: Array | None = None) -> Gradient:
        weighted = _weighted_innovations(self.errors, weights, bounds, np.empty_like(self.errors))
        return self.run.gradient(list(zip(self._means, self._errors, weighted)))


@cache
def _all_pairs(shape: tuple[int, ...]) -> Array:
    """Return the one selector that keeps a whole covariance, for noise without a volatility."""
    return np.ones((1, *shape))


def padded_size(order: int) -> int:
    """Round a state's size up to one of a few, so that few kernels are compiled."""
    return order + order % 2 if order <= 8 else order + -order % 4


class EigenPass:
    """Makes a `Pass` in the eigenbasis of the drift.

    `rounding` estimates the error in the log-likelihood; it is infinite if there is no result at all. A pass may go on
    from where an `earlier` one of the same dynamics ended.
    """

    def __init__(self, dynamics: Dynamics, columns: Columns, noise: Array, earlier: "EigenPass | None" = None) -> None:
        keep_freed_memory()
        self.columns, self.order, self.rounding = columns, len(dynamics.drift), np.inf
        schedule, n, (count, steps, d) = columns.schedule, padded_size(self.order), columns.in_lanes.shape
        real, imaginary, _, vectors, failed = dgeev(dynamics.drift, compute_vl=0)
        self.rates, self.basis = np.zeros((2, n)), np.zeros((n, n))
        nearest = eigenbasis.arrange(real, imaginary, np.ascontiguousarray(vectors), self.rates, self.basis)
        if failed or not nearest > _NEAREST_ROOTS or not max(real.tolist()) < 0:
            return
        self.inverse = np.ascontiguousarray(dgetri(*dgetrf(self.basis)[:2])[0])
        self.loading, self.readout = self.inverse[:, : self.order].dot(dynamics.loading), self.basis[:d]
        self.selectors = pair_selectors(d) if schedule.scaled else _all_pairs(dynamics.covariance.shape)
        self.pair_covariances = self.selectors * dynamics.covariance
        self.expm1_re, self.expm1_im = np.empty((2, n, len(schedule.lengths)))
        self.stationary, self.size = np.empty((len(self.pair_covariances), n, n)), (0,) * n
        eigenbasis.tabulate(
            self.rates, self.loading, self.pair_covariances, schedule.lengths, self.expm1_re, self.expm1_im,
            self.stationary, np.empty((n, n)),
        )  # fmt: skip
        _, weights, variances = columns.by_step
        self.covariances, self.means = np.empty((steps + 1, n, n)), np.empty((steps + 1, n, count))
        self.covariances[0], self.means[0] = (0, 0) if earlier is None else (earlier.covariances[-1], earlier.means[-1])
        self.gains, self.variances = np.empty((steps, d, n)), np.empty((steps, d))
        self._errors = np.empty((count, steps, d))
        self.errors = self._errors[: len(columns.values)]
        # The gradient divides by the roots' distance twice more.
        self.rounding = _ROUNDING * max(1.0, 0.01 / nearest**2) * eigenbasis.forward(
            self.expm1_re, self.expm1_im, self.stationary, self.readout, schedule.steps, weights, variances, noise,
            columns.in_lanes, self.covariances, self.gains, self.variances, self.means, self._errors, self.size,
        )  # fmt: skip

    def states(self, steps: Array) -> tuple[Array, Array]:
        basis, means = self.basis[: self.order], self.means[steps + 1, :, : len(self.errors)]
        return basis @ means, basis @ self.covariances[steps + 1] @ basis.T

    def sequential_gains(self) -> Array:
        return self.gains @ self.readout.T

    def smoothed_disturbances(self) -> Array:
        out, weighted = np.zeros((len(self.gains), self.loading.shape[1])), self.errors[-1] / self.variances
        eigenbasis.disturbance_smoother(
            self.expm1_re, self.expm1_im, self.rates, self.readout, self.loading, self.columns.schedule.steps,
            self.gains, weighted, np.zeros(len(self.size)), out,
        )  # fmt: skip
        return out[1:]

    def gradient(self, weights: Array, bounds: Array | None = None) -> Gradient:
        (lengths, scales, variances), steps, order = self.columns.by_step, self.columns.schedule.steps, self.order
        d, n = self.readout.shape
        weighted = _weighted_innovations(self.errors, weights, bounds, np.empty(self._errors.shape))
        weighted[len(self.errors) :] = 0
        in_lanes, adj_stationary, adj_noise = np.zeros((d + 2, n * LANES)), np.zeros(self.stationary.shape), np.zeros(d)
        eigenbasis.backward(
            self.expm1_re, self.expm1_im, self.stationary, self.readout, steps, lengths, scales, variances,
            self.covariances, self.gains, self.variances, self.means, self._errors, weighted,
            np.zeros((2, *self.means.shape[1:])), in_lanes[:d], in_lanes[d:], adj_stationary, adj_noise, self.size,
        )  # fmt: skip
        summed = np.add.reduce(in_lanes.reshape(-1, n, LANES), 2)
        adj_modes, adj_loading = np.empty((n, n)), np.zeros(self.loading.shape)
        adj_covariance = np.zeros(self.pair_covariances.shape[1:])
        eigenbasis.drift_adjoint(
            self.rates, self.loading, self.selectors, self.pair_covariances, self.stationary, self.readout, summed[:d],
            summed[d:], adj_stationary, np.empty((n, n)), adj_modes, adj_loading, adj_covariance,
        )  # fmt: skip
        back = self.inverse.T[:order]
        return Gradient(back.dot(adj_modes).dot(self.basis[:order].T), back.dot(adj_loading), adj_covariance, adj_noise)


def run_pass(
    dynamics: Dynamics, columns: Columns, noise: Array, accuracy: float = 1e-7, tolerance: float = 1e-13
) -> Pass:
    """Filter by the quicker route that is good to about `accuracy` nats.

    `noise` (d,) adds to the measurement variances.
    """
    if (
        columns.suits_eigenbasis(padded_size(dynamics.drift.shape[-1]))
        and dynamics.start is None
        and any(dynamics.drift[-1].tolist())  # an integrated process has a root at zero
        and (run := EigenPass(dynamics, columns, noise)).rounding < accuracy
    ):
        return run
    return GeneralPass(dynamics, columns, noise, tolerance)
