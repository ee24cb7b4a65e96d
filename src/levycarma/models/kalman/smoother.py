"""The Kalman smoother in Bryson and Frazier's form, which inverts no covariance and so takes exact observations."""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import lean_kernel
from levycarma.base.intrinsics import multiply, short_loops
from levycarma.models.kalman.filtering import Filter


@lean_kernel
def _means(
    fs: Array, steps: Array, slots: Array, covariances: Array, gains: Array, variances: Array, offset: int,
    means: Array, errors: Array, out: Array, pull: Array, moved: Array,
) -> None:  # fmt: skip
    short_loops()
    n, d = fs.shape[1], errors.shape[1]
    for t in range(len(steps) - 1, -1, -1):
        for k in range(d):
            total = means[t + 1, offset + k]
            for i in range(n):
                total += covariances[slots[t], offset + k, i] * pull[i]
            out[t, k] = total
        for k in range(d - 1, -1, -1):
            if not np.isnan(errors[t, k]):
                total = errors[t, k] / variances[t, k]
                for i in range(n):
                    total -= gains[slots[t], k, i] * pull[i]
                pull[offset + k] += total
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += fs[steps[t], j, i] * pull[j]
            moved[i] = total
        pull, moved = moved, pull


@lean_kernel
def _variances(
    fs: Array, steps: Array, slots: Array, covariances: Array, gains: Array, variances: Array, offset: int, out: Array,
    information: Array, work: Array, pulled: Array,
) -> None:  # fmt: skip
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
                    pulled[i] = total
                    own += gains[slots[t], k, i] * total
                for i in range(n):
                    information[i, offset + k] -= pulled[i]
                    information[offset + k, i] -= pulled[i]
                information[offset + k, offset + k] += own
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

    def means(self, values: Array) -> Array:
        """Return the smoothed means given `values` (rows, d), of which only those that the schedule observes count."""
        schedule = self.run.schedule
        out, seen = np.empty_like(schedule.values), np.full_like(schedule.values, np.nan)
        seen[schedule.rows] = values + 0 * schedule.values[schedule.rows]
        _means(*self._shared, *self.run.other_values(seen), out, *np.zeros((2, self.run.system.size)))
        return out[schedule.rows]

    def variances(self) -> Array:
        out, n = np.empty_like(self.run.schedule.values), self.run.system.size
        _variances(*self._shared, out, *np.zeros((2, n, n)), np.empty(n))
        return np.maximum(out[self.run.schedule.rows], 0.0)
