"""This module runs the general Kalman filter, which gives the log-likelihood, the innovations and the gradient.

Over each step the state moves by x ← Fx + noise of covariance W, and d of its entries are observed. The log-likelihood
is the prediction-error decomposition −½ Σ (log 2πs + e²/s), where an innovation e has variance s. Variables are taken
one at a time (the sequential, or univariate, update), so each e is given the variables before it at the same time. The
gradient comes from the adjoint recursions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.models.discretise import (
    forgetting_time,
    pair_selectors,
    step_responses,
    taylor_terms,
    transitions,
    transitions_adjoint,
)
from levycarma.models.kalman import recursions
from levycarma.models.kalman.schedule import Schedule

LOG_TWO_PI = float(np.log(2 * np.pi))


class Dynamics(NamedTuple):
    """Describes dZ = drift·Z dt + loading·(σ ∘ dN), where Cov dN = covariance·dt.

    The filter starts from rest so long ago that a mode of `decay_rate` has forgotten it. That is the stationary law,
    and for an integrated process a nearly diffuse prior. With seasonal coefficients, `drift` and `loading` have an axis
    of phases. A `start` (n, 1 + n) takes the place of that law: it has the first state's mean, and then a factor of its
    covariance.
    """

    drift: Array
    loading: Array
    covariance: Array
    decay_rate: float
    start: Array | None = None


class Gradient(NamedTuple):
    """Holds the log-likelihood's derivatives in the parts of `Dynamics`, and in the measurement variances."""

    drift: Array
    loading: Array
    covariance: Array
    measurement_variance: Array
    start: Array = np.empty((0, 1))


class DegenerateError(NumericalError):
    """Says that an innovation variance is not positive."""

    def __init__(self) -> None:
        super().__init__(
            "The model predicts some observation with no variance at all, so it has no likelihood. It has too few"
            " drivers, or times that nearly coincide: add a measurement variance."
        )


class Discretised:
    """Holds the transition F and noise covariance W for each length of a schedule, as `fs` and `ws`.

    If the schedule is `continued` from another, its first step does nothing. Averages are observed as d more states,
    from `offset` on, which integrate Y and restart at every step. The state is padded with zeros from `order` to a
    `size` that is a multiple of four, so that few sizes are compiled and all vectorise. If the dynamics have a `start`,
    the last state is the constant 1, from which the first step takes its mean.
    """

    start: Array | None = None

    def __init__(self, dynamics: Dynamics, schedule: Schedule, continued: bool = False) -> None:
        self.dynamics, self.order, d = dynamics, len(dynamics.drift), schedule.values.shape[1]
        self.offset = 0 if schedule.window is None else self.order
        self.start, used = dynamics.start, max(self.order, self.offset + d) + (dynamics.start is not None)
        self.size = n = used + -used % 4
        self._drift, self._loading = np.zeros((n, n)), np.zeros((n, dynamics.loading.shape[1]))
        self._drift[: self.order, : self.order], self._loading[: self.order] = dynamics.drift, dynamics.loading
        if schedule.window is not None:
            self._drift[self.order : self.order + d, :d] = np.eye(d) / schedule.window
        self._selectors = pair_selectors(d if schedule.scaled else 1)
        sources = self._loading @ (self._selectors * dynamics.covariance) @ self._loading.T
        self._taylor = taylor_terms(self._drift, sources)
        self._lengths = np.where(np.isinf(schedule.lengths), forgetting_time(dynamics.decay_rate), schedule.lengths)
        self.fs, self.ws = transitions(self._taylor, self._lengths)
        self._zero_fixed_entries(self.fs)
        if self.start is not None:
            self.fs[:, -1, -1], self.fs[0, : self.order, -1], self.ws[0] = 1, self.start[:, 0], 0
            self.ws[0, 0, : self.order, : self.order] = self.start[:, 1:] @ self.start[:, 1:].T
        if continued:
            self.fs[0], self.ws[0] = np.eye(n), 0

    @classmethod
    def tabulated(cls, fs: Array, ws: Array, order: int) -> "Discretised":
        """Make a system, without a gradient, from F and W as they are."""
        system = cls.__new__(cls)
        system.fs, system.ws, system.order, system.size, system.offset = fs, ws, order, fs.shape[1], 0
        return system

    def _zero_fixed_entries(self, fs: Array) -> None:
        """Zero the entries of F that do not come from the dynamics: the start's, and the added states' columns."""
        fs[:, :, self.order :] = fs[0] = 0

    @cached_property
    def transposed(self) -> Array:
        return np.ascontiguousarray(self.fs.transpose(0, 2, 1))

    def responses(self) -> Array:
        """Return ∫ e^(As) ds · loading over each length.

        It is the covariance of a step's noise with a unit driver's increment.
        """
        return step_responses(self._drift, self._loading, self._lengths)[1]

    def adjoint(self, adj_fs: Array, adj_ws: Array) -> tuple[Array, Array, Array]:
        """Turn the adjoints of each F and W into those of the drift, the loading and the covariance."""
        order = self.order
        self._zero_fixed_entries(adj_fs)
        adj_ws[0] *= self.start is None
        adj_drift, adj_sources = transitions_adjoint(self._taylor, self._lengths, adj_fs, adj_ws)
        adj_times_loading = adj_sources @ self._loading
        adj_loading = 2 * (adj_times_loading @ (self._selectors * self.dynamics.covariance)).sum(axis=0)
        adj_covariance = (self._selectors * (self._loading.T @ adj_times_loading)).sum(axis=0)
        return adj_drift[:order, :order], adj_loading[:order], adj_covariance


class Phased(Discretised):
    """Joins a `Discretised` for each phase of a season. The adjoints of the drift and the loading come by phase."""

    def __init__(self, dynamics: Dynamics, schedule: Schedule) -> None:
        assert schedule.phases is not None
        self._count = len(dynamics.drift)
        self._parts = []
        for phase in np.unique(schedule.phases):
            # Every part begins with the start, as a system must, but only phase 0 has a use for it.
            places = np.flatnonzero(schedule.phases == phase)
            lengths = np.append(0.0, schedule.lengths[places]) if phase else schedule.lengths[places]
            own = dynamics._replace(drift=dynamics.drift[phase], loading=dynamics.loading[phase])
            self._parts.append((phase, places, Discretised(own, replace(schedule, lengths=lengths))))
        first = self._parts[0][2]
        self.order, self.offset, self.size, self.start = first.order, first.offset, first.size, first.start
        self.fs = np.concatenate([part.fs[-len(places) :] for _, places, part in self._parts])
        self.ws = np.concatenate([part.ws[-len(places) :] for _, places, part in self._parts])

    def responses(self) -> Array:
        return np.concatenate([part.responses()[-len(places) :] for _, places, part in self._parts])

    def adjoint(self, adj_fs: Array, adj_ws: Array) -> tuple[Array, Array, Array]:
        adj_drift, adj_loading, adj_covariance = (
            np.zeros((self._count, *matrix.shape)) for matrix in self._parts[0][2].dynamics[:3]
        )
        for phase, places, part in self._parts:
            own = np.append(0, places) if phase else places
            adj_drift[phase], adj_loading[phase], adj_covariance[phase] = part.adjoint(adj_fs[own], adj_ws[own])
        return adj_drift, adj_loading, adj_covariance.sum(axis=0)


def discretised(dynamics: Dynamics, schedule: Schedule) -> Discretised:
    """Discretise the dynamics for a schedule, phase by phase if it has phases."""
    return (Discretised if schedule.phases is None else Phased)(dynamics, schedule)


def marginal_errors(errors: Array, variances: Array, sequential_gains: Array) -> tuple[Array, Array]:
    """Return each variable's innovation and its variance given earlier times only.

    The sequential update also conditions on the variables before it at the same time, and this undoes that.
    """
    earlier = np.isfinite(errors)[:, :, None] & np.triu(np.ones(sequential_gains.shape[1:], bool), 1)
    gains = np.where(earlier, sequential_gains, 0)
    return (
        errors + np.einsum("tj,tjk->tk", np.nan_to_num(errors), gains),
        variances + np.einsum("tj,tjk->tk", np.nan_to_num(variances), gains**2),
    )


class Filter:
    """Runs the Kalman filter over a schedule, and holds its path and its log-likelihood.

    `means[t + 1]` is the filtered state after step t, and `errors[t]` are that step's innovations. Its covariance and
    Kalman gains are `covariances[slots[t]]` and `gains[slots[t]]`: steps share a slot once the Riccati recursion
    repeats to within `tolerance`.

    `extra_variance` adds to every measurement variance. `start` is the state's mean and covariance for a schedule that
    continues another.
    """

    def __init__(
        self,
        dynamics: Dynamics | Discretised,
        schedule: Schedule,
        extra_variance: Array | float = 0.0,
        start: tuple[Array, Array] | None = None,
        tolerance: float = 1e-13,
    ) -> None:
        self.schedule, self.extra_variance = schedule, extra_variance
        system = dynamics if isinstance(dynamics, Discretised) else Discretised(dynamics, schedule, start is not None)
        self.system, (count, d) = system, schedule.values.shape
        n, order, kinds = system.size, system.order, len(schedule.length_of)
        self.means, self.covariances = np.empty((count + 1, n)), np.empty((count + 1, n, n))
        self.means[0] = self.covariances[0] = 0
        self.means[0, -1] = system.start is not None
        if start is not None:
            self.means[0, :order], self.covariances[0, :order, :order] = start
        self.slots, self._links = np.empty(count, np.int64), np.zeros((count + 1, 3), np.int64)
        self.gains, self._variances = np.empty((count + 1, d, n)), np.empty((count + 1, d))
        self._used = recursions.covariance_pass(
            system.fs, system.ws, schedule.kinds, schedule.length_of, schedule.weights,
            schedule.variances + extra_variance, system.offset, tolerance, self.slots, self._links, self.covariances,
            self.gains, self._variances, np.zeros(kinds, np.int64), np.empty((kinds, n)), np.empty((n, n)),
        )  # fmt: skip
        if not self._used:
            raise DegenerateError
        self.slot_variances, self.errors = self._variances[1 : self._used], np.empty((count, d))
        squares = self._mean_pass(schedule.values, self.means, self.errors)
        logs = np.log(self.slot_variances) + LOG_TWO_PI
        logs[np.isnan(logs)] = 0
        self.loglike = float(squares - 0.5 * (np.bincount(self.slots)[1:] @ logs).sum())

    def _mean_pass(self, values: Array, means: Array, errors: Array) -> float:
        system, steps = self.system, self.schedule.steps
        return recursions.mean_pass(
            system.fs, values, steps, self.slots, self.gains, self._variances, system.offset, means, errors,
            (0,) * system.size,
        )  # fmt: skip

    def other_values(self, values: Array, are_data: bool = False) -> tuple[Array, Array]:
        """Return `means` and `errors` for other values on the same steps, missing in the same places.

        Unless they `are_data`, they are changes in the data, which the first state's mean has no part in.
        """
        means, errors = np.zeros_like(self.means), np.empty_like(self.errors)
        means[0] = self.means[0] * are_data
        self._mean_pass(values, means, errors)
        return means, errors

    @property
    def step_variances(self) -> Array:
        """Return the innovation variances, a row for each step."""
        return self._variances[self.slots]

    @cached_property
    def variances(self) -> Array:
        """Return the innovation variances, a row for each observation. Each variable is given the earlier ones."""
        return self.step_variances[self.schedule.rows]

    @property
    def innovations(self) -> Array:
        """Return the standardised innovations, which are white with unit variance if the model is right."""
        return self.errors[self.schedule.rows] / np.sqrt(self.variances)

    @property
    def terms(self) -> Array:
        """Return each observation's share of the log-likelihood."""
        return -0.5 * np.nansum(self.innovations**2 + np.log(self.variances) + LOG_TWO_PI, axis=1)

    def marginal_errors(self) -> tuple[Array, Array]:
        """Return each variable's innovation and its variance given earlier times, not the other variables."""
        rows, offset, d = self.schedule.rows, self.system.offset, self.errors.shape[1]
        return marginal_errors(self.errors[rows], self.variances, self.gains[self.slots[rows], :, offset : offset + d])

    def state_at_step(self, steps: Array | int) -> tuple[Array, Array]:
        """Return the mean and covariance of the state given the observations up to these steps."""
        order = self.system.order
        return self.means[steps + 1, :order], self.covariances[self.slots[steps], :order, :order]

    def _mean_adjoint(
        self, errors: Array, weighted: Array, log_weight: float, adj_gains: Array, adj_variances: Array
    ) -> Array:
        """Return the adjoint of each step's predicted mean, and add to those of each slot's gains and variances."""
        system, adj_means = self.system, np.empty_like(self.means)
        adj_means[-1] = 0
        recursions.mean_adjoint(
            system.transposed, self.schedule.steps, self.slots, self.gains, self._variances, system.offset, errors,
            adj_means, adj_gains, adj_variances, (0,) * system.size, weighted, log_weight,
        )  # fmt: skip
        return adj_means[1:]

    def _zero_adjoints(self) -> tuple[Array, Array]:
        return np.zeros_like(self.gains[: self._used]), np.zeros_like(self._variances[: self._used])

    def smoothed_disturbances(self) -> Array:
        """Run the disturbance smoother, and return a row (k,) for each interval between observations.

        A row is the log-likelihood's derivative in a constant input along each column of the loading. Times the
        covariance of σ ∘ dN per time unit, it is the expected increment of that noise given all the data.
        """
        adj_means = self._mean_adjoint(self.errors, self.errors, 1.0, *self._zero_adjoints())
        responses = self.system.responses()
        by_step = np.column_stack(
            [(adj_means * column[self.schedule.steps]).sum(axis=1) for column in responses.transpose(2, 0, 1)]
        )
        rows = self.schedule.rows
        return np.add.reduceat(by_step, rows[:-1] + 1) if len(rows) > 1 else by_step[:0]

    def gradient(self, columns: Sequence[tuple[Array, Array, Array]] = ()) -> Gradient:
        """Return the gradient of the log-likelihood, or of one whose sum of squares runs over several `columns`.

        Each of those is given by its filtered means, its innovations and its weighted innovations.
        """
        schedule, system = self.schedule, self.system
        adj_gains, adj_variances = self._zero_adjoints()
        adj_fs, adj_ws = np.zeros_like(system.fs), np.zeros_like(system.ws)
        adj_noise = np.zeros(schedule.values.shape[1])
        for i, (means, errors, weighted) in enumerate(columns or [(self.means, self.errors, self.errors)]):
            adj_means = self._mean_adjoint(errors, weighted, float(i == 0), adj_gains, adj_variances)
            # On a grid every step but the first has one length, and the mean before the first is zero.
            if len(adj_fs) == 2 and schedule.steps[1:].all():
                adj_fs[1] += adj_means.T @ means[:-1]
            else:
                recursions.add_outer_products(adj_means, means, schedule.steps, adj_fs)
        recursions.covariance_adjoint(
            system.fs,
            schedule.length_of,
            schedule.weights,
            system.offset,
            self._links[: self._used],
            self.covariances,
            self.gains,
            self._variances,
            adj_gains,
            adj_variances,
            adj_fs,
            adj_ws,
            adj_noise,
        )
        adj_start = np.empty((0, 1))
        if system.start is not None:
            adj_covariance = adj_ws[0, 0, : system.order, : system.order]
            adj_start = np.column_stack(
                [adj_fs[0, : system.order, -1], (adj_covariance + adj_covariance.T) @ system.start[:, 1:]]
            )
        return Gradient(*system.adjoint(adj_fs, adj_ws), adj_noise, adj_start)
