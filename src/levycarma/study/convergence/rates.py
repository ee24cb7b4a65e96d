"""This module turns replicated errors into rates of convergence, with Monte Carlo intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.forecasting.hindcast import Record

_RESAMPLES = 1000
TOLERANCE = 0.15


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """Holds an experiment's `samples`, (replicates, points). A replicate uses the same noise at every point.

    With `summary` "slope", the samples are squared errors and the result is the slope of log r.m.s.
    error on log x. With "limit", it is their mean at the last point. With "surface" there is none.
    """

    name: str
    label: str
    expected: float
    x: Array
    samples: Array
    summary: str = "slope"

    def _level(self, means: Array) -> Array:
        return means if self.summary == "limit" else np.sqrt(means)

    @property
    def y(self) -> Array:
        return self._level(self.samples.mean(axis=0))

    @cached_property
    def resampled(self) -> Array:
        """Return `y` under the bootstrap over replicates, which keeps the points' correlation."""
        n = len(self.samples)
        rng = np.random.default_rng(0)
        return self._level(np.array([self.samples[rng.integers(n, size=n)].mean(axis=0) for _ in range(_RESAMPLES)]))

    def _statistic(self, y: Array) -> Array:
        return y[..., -1] if self.summary == "limit" else np.polyfit(np.log(self.x), np.log(y).T, 1)[0]

    def points(self) -> list[Record]:
        return [{"experiment": self.name, "x": x, "y": y, "data": "simulated"} for x, y in zip(self.x, self.y)]

    def rate(self) -> Record:
        """Return the measured slope or limit with its 95% bootstrap interval, beside the expected one."""
        measured = float(self._statistic(self.y))
        low, high = (
            np.quantile(self._statistic(self.resampled), [0.025, 0.975])
            if len(self.samples) > 1
            else (measured, measured)
        )
        return {"experiment": self.name, "expected": self.expected, "measured": measured, "low": low, "high": high}


Curves = dict[str, ErrorCurve]  # by name


def pooled(curves: Sequence[ErrorCurve]) -> Curves:
    """Join batches by name."""
    return {
        name: replace(last, samples=np.concatenate([curve.samples for curve in curves if curve.name == name]))
        for name, last in {curve.name: curve for curve in curves}.items()
    }


def sup_squared_error(coarse: Array, fine: Array) -> Array:
    """Return each path's largest squared distance at the coarse grid's points."""
    stride = (fine.shape[1] - 1) // (coarse.shape[1] - 1)
    return ((coarse - fine[:, ::stride]) ** 2).sum(axis=2).max(axis=1)


def coarsened(increments: Array, steps: int | np.integer) -> Array:
    """Return the same noise, (paths, fine steps, m), on a grid of fewer steps."""
    return increments.reshape(len(increments), steps, -1, increments.shape[2]).sum(axis=2)
