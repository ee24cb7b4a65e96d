"""What a model keeps about each series that it was fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series, some
from levycarma.models.core.process import Process
from levycarma.models.core.recursion import Recursion

_RECENT_ROWS = 200


@dataclass(frozen=True, eq=False)
class State:
    """Where forecasts start: the mean and covariance of the state at the last time.

    For the paper's method the state is the last p anomalies, oldest first; otherwise it is X. `own` has both again,
    side by side, as the process holds them, because X loses the digits of a stiff model.
    `factors` are the next step's GARCH factors or, in continuous time, the excess variances.
    """

    time: float
    mean: Array
    covariance: Array
    factors: Array | None = None
    own: Array | None = None

    @staticmethod
    def of(process: Process, time: float, mean: Array, covariance: Array, excess: Array | None = None) -> "State":
        """Record a state that is in the form of the process's first set of parameters."""
        excesses = np.zeros((1, 0)) if excess is None else excess[None]
        return State.each(process, np.array([time]), mean[None], covariance[None], excesses)[0]

    @staticmethod
    def each(process: Process, times: Array, means: Array, covariances: Array, excesses: Array) -> list["State"]:
        """Record several states at once, as `of` does one."""
        own, clustering = np.concatenate([covariances, means[..., None]], axis=2), process.clustering
        moved = _moved(process[np.zeros(len(own), int)].to_paper, own)
        factors = excesses + clustering.garch if clustering is not None and excesses.size else repeat(None)
        kept = repeat(None) if isinstance(process, Recursion) else own
        return list(map(State, times.astype(float).tolist(), *moved, factors, kept))

    @staticmethod
    def unknown(time: float, size: int) -> "State":
        """Hold the place of a state until the rest of the model can filter the data."""
        return State(float(time), np.zeros(size), np.zeros((size, size)))

    def held_by(self, process: Process) -> tuple[Array, Array, Array]:
        """Return the mean, the covariance and the excess variances, as `of` takes them."""
        excess = np.zeros(process.d)
        if process.clustering is not None and self.factors is not None:
            excess = self.factors - process.clustering.garch
        # `own` no longer holds if the other fields were replaced, which shows in the block that they share.
        own, d = self.own, process.d
        if own is not None and (own[:d, :d] == self.covariance[:d, :d]).all() and (own[:d, -1] == self.mean[:d]).all():
            return own[:, -1], own[:, :-1], excess
        means, covariances = _moved(process[:1].from_paper, np.column_stack([self.covariance, self.mean])[None])
        return means[0], covariances[0], excess


def _moved(change: Callable[[Array], Array], both: Array) -> tuple[Array, Array]:
    """Return the means and covariances in another basis, from covariances with their means beside them."""
    half = change(both)
    return half[..., -1], change(half[..., :-1].swapaxes(1, 2)).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Sampling:
    """What a simulation like the data needs: their times if these are irregular, regressors and error bars."""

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
    """The first anomaly of each variable, and the last rows of the data, which a fan chart shows."""

    first: Array
    times: Array
    values: Array

    @staticmethod
    def of(series: Series, anomalies: Array, rows: slice = slice(None)) -> "Excerpt":
        first = anomalies[rows][np.isfinite(anomalies[rows]).argmax(axis=0), np.arange(anomalies.shape[1])]
        times, values = series.times[rows][-_RECENT_ROWS:], series.values[rows][-_RECENT_ROWS:]
        return Excerpt(np.where(np.isnan(first), 0, first), times, values)


@dataclass(frozen=True, eq=False)
class Subject:
    """One of several series with the same dynamics. `level` is added to the common mean.

    `level_spread` is its level's own part of `ExactFit.mean_spread`, (columns, d).
    """

    name: str
    start: float
    observations: int
    level: Array
    level_spread: Array
    state: State
    layout: Sampling
    excerpt: Excerpt


@dataclass(frozen=True, eq=False)
class Panel:
    """Holds the subjects of a pooled fit. `key` is the column that tells them apart."""

    key: str
    subjects: tuple[Subject, ...]

    @cached_property
    def levels(self) -> Array:
        return np.array([subject.level for subject in self.subjects])

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {subject.name: i for i, subject in enumerate(self.subjects)}

    def number(self, name: object) -> int:
        if str(name) not in self._numbers:
            raise InputError(
                f"The model has no {self.key} {str(name)!r}, and so no level for it. It has:"
                f" {some(list(self._numbers), 10)}. Fit again to include another."
            )
        return self._numbers[str(name)]

    def rows_of(self, series: Series) -> Array:
        """Return the subject of each row."""
        return np.repeat([self.number(name) for name in series.group_names], np.diff(series.bounds))
