"""This module defines `Observation`: the data, and the measurement equation that links them to a process.

Values are instants or means over a window. They may have white noise, error bars and gaps, and belong to one series or
to several independent ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, time_slack
from levycarma.models.core.process import Process, Season
from levycarma.models.kalman.schedule import Schedule, make_schedule


def longest_step(season: Season | None, *others: float) -> float:
    """Return the time over which the coefficients hold, or any of the `others` that is longer."""
    return max(season.period / season.parts, *others) if season and season.parts else np.inf


def split_gaps(times: Array, gaps: Array, longest: float) -> tuple[Array, Array, Array]:
    """Cut each gap into equal pieces of one to two times `longest`.

    Returns the times at which the pieces end, the gaps between those, and the row that each piece leads up to.
    """
    finite_gaps = np.where(np.isinf(gaps), 0, gaps)
    pieces = np.append(1, np.maximum(finite_gaps // longest, 1).astype(int))
    source = np.repeat(np.arange(len(times)), pieces)
    lengths = (np.append(np.inf, gaps) / pieces)[source]
    pieces_left = (pieces.cumsum() - 1)[source] - np.arange(len(source))
    return times[source] - np.where(pieces_left > 0, lengths, 0) * pieces_left, lengths[1:], source


@dataclass(frozen=True, eq=False)
class Observation:
    """Holds what is observed of a process.

    `values` (n,d) are anomalies, NaN where missing, and means over `window` if there is one. `errors` are each value's
    own s.d., and `noise` (d,) that of further white noise. `series` numbers the independent series that the rows belong
    to. `factors` multiply the variance of the process's noise in the step up to each row: they are the GARCH factors,
    where a filter has found them.

    `on_grid` says whether the times of a lone series are exactly `step` apart. By default they are taken to be, if they
    nearly are.
    """

    times: Array
    values: Array
    step: float = 1.0
    window: float | None = None
    noise: Array | float = 0.0
    errors: Array | None = None
    series: Array | None = None
    factors: Array | None = None
    on_grid: bool | None = None

    @cached_property
    def gaps(self) -> Array:
        """Return the differences of the times, infinite from one series to the next.

        On a grid they are exactly equal.
        """
        gaps = self.times[1:] - self.times[:-1]
        if self.on_grid is not None:
            return np.full_like(gaps, self.step) if self.on_grid else gaps
        apart = np.zeros(len(gaps), bool) if self.series is None else np.diff(self.series) != 0
        regular = (apart | (np.abs(gaps - self.step) <= time_slack(self.times, self.step))).all()
        return np.where(apart, np.inf, self.step if regular else gaps)

    @cached_property
    def last_rows(self) -> Array:
        """Return the last row of each series."""
        return np.flatnonzero(np.append(np.isinf(self.gaps), True))

    def rows(self, keep: Any) -> "Observation":
        """Return the observation at some of its rows."""
        arrays = {name: getattr(self, name) for name in ("times", "values", "errors", "series", "factors")}
        return replace(self, **{name: array[keep] for name, array in arrays.items() if array is not None})

    def latest(self, count: int) -> Array:
        """Return the rows that hold the last `count` values of each variable in each series."""
        seen = np.isfinite(self.values)
        totals, series = seen.cumsum(axis=0), np.searchsorted(self.last_rows, np.arange(len(seen)))
        later_values = totals[self.last_rows[series]] - totals
        needed = (seen & (later_values < count)).any(axis=1)
        needed[self.last_rows] = True
        # A series is kept from its first needed row on.
        needed_before, first_rows = np.append(0, needed.cumsum()), np.append(0, self.last_rows[:-1] + 1)
        return np.flatnonzero(needed_before[1:] > needed_before[first_rows[series]])

    def sigma(self, process: Process) -> Array | None:
        """Return the volatility of the step that ends at each row, if it is not always 1."""
        if not process.scaled:
            return None
        sigma = process.sigma(self.times) * (1 if self.factors is None else np.sqrt(self.factors))
        if process.first_state is not None:  # which has its own size
            sigma[np.append(True, np.isinf(self.gaps))] = 1
        return sigma

    def schedule(self, sigma: Array | None, season: Season | None = None, unit: float = 1.0) -> tuple[Schedule, Array]:
        """Arrange the rows for the Kalman filter, with lengths in `unit`s of time. Also returns each phase's terms.

        A gap that spans phases of the season becomes unobserved steps, all at the volatility of its end.
        """
        variances = None if self.errors is None else np.fmax(self.errors**2, 0)  # NaN counts as 0
        window = self.window and self.window / unit
        if season is None:
            return make_schedule(self.values, self.gaps / unit, sigma, variances, window), np.empty((1, 0))
        times, gaps, source = split_gaps(self.times, self.gaps, longest_step(season, self.window or 0))
        rows, values = np.flatnonzero(np.diff(source, append=-1)), np.full((len(source), self.values.shape[1]), np.nan)
        values[rows] = self.values
        waves, phases = season.phases(times)
        sigma, variances = (None if part is None else part[source] for part in (sigma, variances))
        schedule = make_schedule(values, gaps / unit, sigma, variances, window, phases)
        return replace(schedule, rows=schedule.rows[rows]), waves
