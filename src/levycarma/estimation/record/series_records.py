"""What a model keeps about each series that it was fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series, some

_RECENT_ROWS = 200


@dataclass(frozen=True, eq=False)
class State:
    """Where forecasts start: the mean and covariance of the state at the last time.

    For the paper's method the state is the last p anomalies, oldest first; otherwise it is X.
    `factors` are the next step's GARCH factors.
    """

    time: float
    mean: Array
    covariance: Array
    factors: Array | None = None


@dataclass(frozen=True, eq=False)
class Sampling:
    """What a simulation like the data needs: their times if these are irregular, regressors and error bars."""

    times: Array | None = None
    regressors: Array | None = None
    errors: Array | None = None

    @staticmethod
    def of(series: Series) -> "Sampling":
        return Sampling(None if series.regular else series.times, series.regressors, series.errors)


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The first anomaly of each variable, and the last rows of the data, which a fan chart shows."""

    first: Array
    times: Array
    values: Array

    @staticmethod
    def of(series: Series, anomalies: Array) -> "Excerpt":
        first = anomalies[np.isfinite(anomalies).argmax(axis=0), np.arange(anomalies.shape[1])]
        return Excerpt(np.nan_to_num(first), series.times[-_RECENT_ROWS:], series.values[-_RECENT_ROWS:])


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
    """`key` is the column that tells the subjects apart."""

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
        """The subject of each row."""
        return np.repeat([self.number(name) for name in series.group_names], np.diff(series.bounds))
