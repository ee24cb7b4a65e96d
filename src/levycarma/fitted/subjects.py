"""This module holds what a fit keeps about each series: its level, filtered state, sampling times and last rows.

The subjects of a panel share all parameters but their levels, which are fixed effects. A lone series is the only
subject of its fit, and is named "".
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from levycarma.base.arrays import Array, time_slack
from levycarma.data.series import Series
from levycarma.models.core.process import Process

_RECENT_ROWS = 200


@dataclass(frozen=True, eq=False)
class State:
    """Holds the Kalman filter's mean and covariance of the state at the last time, where forecasts start.

    These are in the paper's basis: the last p anomalies, oldest first, for the euler method, and otherwise X. `own` has
    both again in the basis in which the process computes, as the covariance with the mean as a last column, because X
    loses the digits of a stiff model. `factors` are the next step's GARCH factors g or, in continuous time, the GARCH
    states g − 1.
    """

    time: float
    mean: Array
    covariance: Array
    factors: Array | None = None
    own: Array | None = None

    @staticmethod
    def of(process: Process, time: float, mean: Array, covariance: Array, excess: Array | None = None) -> "State":
        """Record a state that is in the basis of the process's first set of parameters. `excess` is its GARCH state."""
        excesses = np.zeros((1, 0)) if excess is None else excess[None]
        return State.each(process, np.array([time]), mean[None], covariance[None], excesses)[0]

    @staticmethod
    def each(process: Process, times: Array, means: Array, covariances: Array, excesses: Array) -> list["State"]:
        """Record several states at once, as `of` does one."""
        own, clustering = np.concatenate([covariances, means[..., None]], axis=2), process.clustering
        moved = _change_basis(process[np.zeros(len(own), int)].to_paper, own)
        factors = excesses + clustering.garch if clustering is not None and excesses.size else repeat(None)
        kept = repeat(None) if process.whole_steps else own
        return list(map(State, times.astype(float).tolist(), *moved, factors, kept))

    @staticmethod
    def unknown(time: float, size: int) -> "State":
        """Hold the place of a state until the rest of the model can filter the data."""
        return State(float(time), np.zeros(size), np.zeros((size, size)))

    def in_basis_of(self, process: Process) -> tuple[Array, Array, Array]:
        """Return the mean, the covariance and the GARCH state in the process's own basis, as `of` takes them."""
        excess = np.zeros(process.d)
        if process.clustering is not None and self.factors is not None:
            excess = self.factors - process.clustering.garch
        # `own` no longer holds if the other fields were replaced, which shows in the block that they share.
        own, d = self.own, process.d
        if own is not None and (own[:d, :d] == self.covariance[:d, :d]).all() and (own[:d, -1] == self.mean[:d]).all():
            return own[:, -1], own[:, :-1], excess
        means, covariances = _change_basis(process[:1].from_paper, np.column_stack([self.covariance, self.mean])[None])
        return means[0], covariances[0], excess


def _change_basis(change: Callable[[Array], Array], both: Array) -> tuple[Array, Array]:
    """Return the means and covariances in another basis, from covariances with their means beside them."""
    half = change(both)
    return half[..., -1], change(half[..., :-1].swapaxes(1, 2)).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Sampling:
    """Holds what a simulation like the data needs: their times if these are irregular, regressors and error bars."""

    times: Array | None = None
    regressors: Array | None = None
    errors: Array | None = None

    @staticmethod
    def of(series: Series) -> "Sampling":
        return Sampling(None if series.regular else series.times, series.regressors, series.errors)

    def own_regressors(self, count: int) -> Array | None:
        """Return the user's `count` regressors, without the responses that follow them."""
        return None if self.regressors is None else self.regressors[:, :count]


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Holds the first anomaly of each variable, and the last rows of the data, which a fan chart shows."""

    first: Array
    times: Array
    values: Array

    @staticmethod
    def of(series: Series, anomalies: Array, rows: slice = slice(None)) -> "Excerpt":
        """Take the excerpt of one subject's `rows`."""
        first = anomalies[rows][np.isfinite(anomalies[rows]).argmax(axis=0), np.arange(anomalies.shape[1])]
        # A variable that is seldom seen keeps its last value, from which newer data go on.
        recent = -max(_RECENT_ROWS, np.isfinite(anomalies[rows][::-1]).argmax(axis=0).max() + 1)
        return Excerpt(np.where(np.isnan(first), 0, first), series.times[rows][recent:], series.values[rows][recent:])


@dataclass(frozen=True, eq=False)
class Subject:
    """Describes one series of a fit. Its `level` (d,) is added to the shared mean, and is zero for a lone series.

    `level_spread` (columns, d) is that level's part of `Model.mean_spread`. `layout` says how it was sampled.
    """

    name: str
    start: float
    observations: int
    level: Array
    level_spread: Array
    state: State
    layout: Sampling
    excerpt: Excerpt | None

    def times(self, step: float) -> Array:
        """Return the times of the fitted rows, which are `step` apart unless they are irregular."""
        if self.layout.times is not None:
            return self.layout.times
        return self.start + step * np.arange(round((self.state.time - self.start) / step) + 1)


def rows_by_subject(series: Series) -> list[slice]:
    """Return the rows of each subject of a series."""
    return list(map(slice, series.bounds, series.bounds[1:]))


def subjects_of(series: Series, levels: Array, state_size: int) -> tuple[Subject, ...]:
    """Describe the subjects of a series at these levels. Their states and excerpts wait for the finished model."""
    subjects, gaps, firsts = [], np.append(series.gaps, np.inf), series.bounds[:-1]
    counts = np.add.reduceat(series.observed.astype(int), firsts).tolist()
    off_the_grid = np.maximum.reduceat(np.where(np.isinf(gaps), 0, np.abs(gaps - series.step)), firsts)
    for i, (name, rows) in enumerate(zip(series.group_names or [""], rows_by_subject(series))):
        times = series.times[rows]
        regressors, errors = (None if part is None else part[rows] for part in (series.regressors, series.errors))
        layout = Sampling(None if off_the_grid[i] <= time_slack(times, series.step) else times, regressors, errors)
        state, no_spread = State.unknown(times[-1], state_size), np.empty((0, levels.shape[1]))
        subjects.append(Subject(name, float(times[0]), counts[i], levels[i], no_spread, state, layout, None))
    return tuple(subjects)
