"""This module has the models of the deterministic volatility σ(t), by which a process's noise is multiplied.

Usually log σ²(t) is a Fourier series, to which `DriftingVariance` adds a trend. `SegmentedVariance` is the paper's
piecewise form. `estimation.volatility` fits them. Volatility that reacts to shocks (GARCH) is a process's `Clustering`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from levycarma.base.arrays import Array
from levycarma.fitted.mean import Cycle, fourier_design, term_names


class _Variance:
    """Makes a model of σ²(t) callable as the volatility σ(t). Both have a column for each variable."""

    variance: Callable[..., Array]

    def __call__(self, t: ArrayLike) -> Array:
        return np.sqrt(self.variance(t))


@dataclass(frozen=True, eq=False)
class LogFourierVariance(_Variance):
    """Describes a variance whose logarithm is a Fourier series, so that it is positive and periodic.

    Its waves stay between the two rows of `limits`, so that it cannot run away where there were no data.
    """

    cycles: tuple[Cycle, ...]
    coefficients: Array
    standard_errors: Array
    kind: str = "log-fourier"
    limits: Array | None = None

    @property
    def names(self) -> list[str]:
        return term_names(self.cycles)

    @cached_property
    def is_one(self) -> bool:
        """Return whether σ is 1 at all times, which opens the Kalman filter's fast paths."""
        return self.coefficients.shape[1] == 1 and np.allclose(self([0.0]), 1, 1e-12, 0)

    def variance(self, t: ArrayLike) -> Array:
        logs = fourier_design(t, self.cycles) @ self.coefficients.T
        return np.exp(logs if self.limits is None else np.clip(logs, *(self.coefficients[:, 0] + self.limits)))


@dataclass(frozen=True)
class SegmentLayout:
    """Says where a period is cut, how the pieces are joined, and which Fourier series each piece has.

    Piece i covers [edges[i], edges[i+1]). `join_at` and `join_width` give the sigmoid between neighbours. `frequencies`
    and `terms` have one row a variable and one entry a piece.
    """

    edges: tuple[int, ...]
    join_at: tuple[float, ...]
    join_width: tuple[float, ...]
    frequencies: tuple[tuple[float, ...], ...]
    terms: tuple[tuple[int, ...], ...]
    cutoff: float

    def design(self, phase: Array, variable: int, piece: int) -> Array:
        """Return the Fourier terms of one variable's piece at these phases."""
        period = 2 * self.edges[-1] / self.frequencies[variable][piece]
        return fourier_design(phase, [Cycle(period, self.terms[variable][piece])])


@dataclass(frozen=True, eq=False)
class SegmentedVariance(_Variance):
    """Describes the paper's form: a Fourier series for σ² on each part of the period, joined by sigmoids."""

    layout: SegmentLayout
    coefficients: tuple[tuple[Array, ...], ...]
    kind: str = "segmented"

    def variance(self, t: ArrayLike) -> Array:
        layout = self.layout
        phase = np.mod(np.atleast_1d(np.asarray(t, dtype=float)), layout.edges[-1])
        columns = []
        for variable, pieces in enumerate(self.coefficients):
            curve, *later = (layout.design(phase, variable, i) @ piece for i, piece in enumerate(pieces))
            for following, at, width in zip(later, layout.join_at, layout.join_width):
                weight = expit((phase - at) / width)
                curve = (1 - weight) * curve + weight * following
            columns.append(curve)
        return np.column_stack(columns)


@dataclass(frozen=True, eq=False)
class DriftingVariance(_Variance):
    """Describes a seasonal variance that drifts.

    log σ²(t) is a Fourier series plus a trend from `first` to `last`, whose slope has the harmonics of `envelope`.
    Beyond the data the trend stops, so that a long forecast does not compound it.
    """

    cycles: tuple[Cycle, ...]
    envelope: Cycle
    first: float
    last: float
    coefficients: Array
    kind: str = "drifting"
    standard_errors: Array | None = None

    @property
    def names(self) -> list[str]:
        return term_names(self.cycles) + [f"drift·{name}" for name in term_names([self.envelope])]

    def design(self, t: ArrayLike) -> Array:
        """Return the columns of the regression for log σ²(t)."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        elapsed = np.clip((t - self.first) / (self.last - self.first), 0, 1) - 0.5
        return np.hstack([fourier_design(t, self.cycles), elapsed[:, None] * fourier_design(t, [self.envelope])])

    def variance(self, t: ArrayLike) -> Array:
        return np.exp(self.design(t) @ self.coefficients.T)


Volatility = LogFourierVariance | SegmentedVariance | DriftingVariance


def scaled(volatility: Volatility, sizes: Array) -> Volatility:
    """Multiply each variable's σ by its size."""
    if not isinstance(volatility, SegmentedVariance):
        coefficients = volatility.coefficients.copy()
        coefficients[:, 0] += 2 * np.log(sizes)
        return replace(volatility, coefficients=coefficients)
    pieces = tuple(tuple(piece * size**2 for piece in row) for row, size in zip(volatility.coefficients, sizes))
    return replace(volatility, coefficients=pieces)


def unit_volatility(volatility: Volatility, times: Array) -> tuple[Volatility, Array]:
    """Return the same shape with σ² averaging 1 over these times, and the size taken out of each variable's σ."""
    sizes = np.sqrt(volatility.variance(times).mean(axis=0))
    return scaled(volatility, 1 / sizes), sizes
