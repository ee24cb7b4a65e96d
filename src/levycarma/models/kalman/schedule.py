"""This module arranges observations as the steps of a Kalman filter, and finds which steps are alike.

The covariance recursion does not depend on the values. It depends on a step's length, its volatility, its measurement
variances and which variables are missing. Steps that agree in all these are of one "kind", and share their work.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError


@dataclass(frozen=True, eq=False)
class Schedule:
    """Lists the steps of a Kalman filter.

    Step t observes `values[t]` and is of kind `kinds[t]`. A kind has a length `lengths[length_of[kind]]`, the `weights`
    σᵢσⱼ of the noise sources, and a measurement variance for each variable, NaN where it is unobserved. `lengths[0]` is
    infinite, and gives the stationary start. `rows` gives the step of each observation, and `window` the span that
    values are averages over. `scaled` says whether there is a volatility. With seasonal coefficients, `phases` has the
    phase of each length, in rising order; phase 0 is the start's.
    """

    values: Array
    kinds: Array
    lengths: Array
    length_of: Array
    weights: Array
    variances: Array
    rows: Array
    window: float | None
    scaled: bool
    phases: Array | None = None

    @cached_property
    def steps(self) -> Array:
        """Return each step's place in `lengths`."""
        return self.length_of[self.kinds]

    @property
    def volatility(self) -> Array:
        """Return σ for each step and variable."""
        i, j = np.triu_indices(self.values.shape[1])
        return np.sqrt(self.weights[:, i == j])[self.kinds] if self.scaled else np.ones(self.values.shape)

    def _stretch(self, start: int, stop: int) -> "Schedule":
        """Return steps from `start` to `stop`. After the first, one that observes nothing goes in front."""
        lead = 1 if start else 0
        used, kinds = np.unique(np.concatenate([self.kinds[:lead], self.kinds[start:stop]]), return_inverse=True)
        lengths, length_of = np.unique(self.length_of[used], return_inverse=True)
        values, variances = self.values[start - lead : stop].copy(), self.variances[used]
        values[:lead] = variances[:lead] = np.nan
        rows = self.rows[slice(*np.searchsorted(self.rows, [start, stop]))] - start + lead
        return Schedule(
            values,
            kinds,
            self.lengths[lengths],
            length_of,
            self.weights[used],
            variances,
            rows,
            self.window,
            self.scaled,
            None if self.phases is None else self.phases[lengths],
        )

    def head(self, count: int) -> "Schedule":
        """Return the first `count` observations."""
        return self._stretch(0, self.rows[:count][-1] + 1)

    def parts(self, size: int) -> Iterator["Schedule"]:
        """Yield successive parts of `size` steps, each of which continues the last."""
        return (self._stretch(start, start + size) for start in range(0, len(self.kinds), size))

    def observing(self, y: Array) -> "Schedule":
        """Return the schedule with other values, missing in the same places."""
        values = self.values.copy()
        values[self.rows] = y
        return replace(self, values=values)


def _distinct_rows(table: Array) -> tuple[Array, Array]:
    """Return a representative of each distinct row, and each row's number among them."""
    numbers = np.zeros(len(table), dtype=np.int64)
    for column in table.T:
        if (column[1:] != column[-1]).any():
            levels, level = np.unique(column, return_inverse=True)
            numbers = np.unique(numbers * len(levels) + level, return_inverse=True)[1]
    numbers += 1
    numbers[0] = 0  # the first step is always a kind of its own, so it is left out of the test above
    _, first, numbers = np.unique(numbers, return_index=True, return_inverse=True)
    return first, numbers


def make_schedule(
    y: Array,
    gaps: Array,
    sigma: Array | None,
    variances: Array | None,
    window: float | None,
    phases: Array | None = None,
) -> Schedule:
    """Arrange observations for the filter.

    `gaps` has the n − 1 distances between the rows of `y`; `sigma` and `variances` are (n,d), and `phases` (n,).
    """
    n, d = y.shape
    lengths, rows = np.concatenate([[np.inf], gaps]), np.arange(n)
    source = rows
    if window is not None:
        if (lengths < window * (1 - 1e-9)).any():
            raise InputError(
                f"Averages over {window:g} would overlap, as two times are {lengths.min():g} apart. Use a shorter"
                " window."
            )
        # An unobserved step leads up to each window that does not touch the last.
        apart = lengths > window * (1 + 1e-9)
        rows, source = rows + np.cumsum(apart), np.repeat(rows, 1 + apart)
        lengths = lengths[source] - window
        lengths[rows] = window
    values = np.full((len(source), d), np.nan)
    values[rows] = y
    noise = np.where(np.isnan(values), -1.0, 0.0 if variances is None else variances[source])
    scales = np.empty((len(source), 0)) if sigma is None else sigma[source]
    seasons = np.empty((len(source), 0)) if phases is None else np.where(np.isinf(lengths), 0, phases[source])
    first, kinds = _distinct_rows(np.column_stack([lengths, noise, scales, seasons]))
    distinct, length_of = np.unique(-lengths[first], return_inverse=True)
    if phases is not None:
        keys, length_of = np.unique(seasons[first] * len(distinct) + length_of, return_inverse=True)
        phases, distinct = keys // len(distinct), distinct[keys.astype(int) % len(distinct)]
    weights = np.ones((len(first), 1))
    if sigma is not None:
        i, j = np.triu_indices(d)
        weights = np.ascontiguousarray(scales[first][:, i] * scales[first][:, j])
    return Schedule(
        values,
        kinds,
        -distinct,
        length_of,
        weights,
        np.where(noise[first] < 0, np.nan, noise[first]),
        rows,
        window,
        sigma is not None,
        phases,
    )
