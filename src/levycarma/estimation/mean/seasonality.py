"""The mean: a constant, a linear trend, Fourier series, their products and regressors; and its least-squares fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, positive, whole
from levycarma.base.errors import InputError
from levycarma.data.clock import Clock


@dataclass(frozen=True)
class Cycle:
    """The terms cos(2πjt/period) and sin(2πjt/period) for j = 1..harmonics. With a `clock`, t is its local time."""

    period: float
    harmonics: int
    clock: Clock | None = None

    def __post_init__(self) -> None:
        positive(self.period, "period")
        whole(self.harmonics, "harmonics", 0)

    def columns(self, t: Array) -> list[Array]:
        # Reducing t first makes equal phases give bit-equal values.
        angle = 2 * np.pi * np.mod(t if self.clock is None else self.clock.local_times(t), self.period) / self.period
        return [wave(j * angle) for j in range(1, self.harmonics + 1) for wave in (np.cos, np.sin)]

    @property
    def names(self) -> list[str]:
        return [f"{wave}(2π·{j}t/{self.period:g})" for j in range(1, self.harmonics + 1) for wave in ("cos", "sin")]


@dataclass(frozen=True)
class Modulation:
    """Each term of `carrier`, or the trend t if there is none, times each term of the slower `envelope`."""

    envelope: Cycle
    carrier: Cycle | None = None

    def columns(self, t: Array) -> list[Array]:
        slow = self.envelope.columns(t)
        return [fast * one for fast in ([t] if self.carrier is None else self.carrier.columns(t)) for one in slow]

    @property
    def names(self) -> list[str]:
        fast = ["t"] if self.carrier is None else self.carrier.names
        return [f"{first}·{second}" for first in fast for second in self.envelope.names]


@dataclass(frozen=True)
class Terms:
    """The columns of a mean, in this order after the constant: trend, cycles, modulations, regressors."""

    cycles: tuple[Cycle, ...] = ()
    trend: bool = False
    modulations: tuple[Modulation, ...] = ()
    regressors: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        parts: list[Cycle | Modulation] = [*self.cycles, *self.modulations]
        return ["1", *["t"] * self.trend, *(name for part in parts for name in part.names), *self.regressors]

    def design(self, t: ArrayLike, regressors: Array | None = None) -> Array:
        """Without `regressors`, theirs count as zero."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        parts: list[Cycle | Modulation] = [*self.cycles, *self.modulations]
        own = [np.ones_like(t), *[t] * self.trend, *(column for part in parts for column in part.columns(t))]
        return np.column_stack([*own, np.zeros((len(t), len(self.regressors))) if regressors is None else regressors])

    def standardiser(self, design: Array) -> Array:
        """T such that `design @ T` does not depend on the origin and unit of the times or of the regressors."""
        k = design.shape[1]
        shifted = np.array([name == "t" for name in self.names]) | (np.arange(k) >= k - len(self.regressors))
        centres = np.where(shifted, design.mean(axis=0), 0)
        scaled = shifted | [name.startswith("t·") for name in self.names]
        sizes = np.where(scaled, np.maximum(np.abs(design - centres).max(axis=0), 1e-300), 1.0)
        change = np.diag(1 / sizes)
        change[0] -= centres / sizes
        return change

    def plus(self, more: "Terms") -> "Terms":
        return replace(self, cycles=self.cycles + more.cycles, modulations=self.modulations + more.modulations)


def fourier_design(t: ArrayLike, cycles: Sequence[Cycle], trend: bool = False) -> Array:
    """Columns 1, [t], then cosine and sine of each harmonic."""
    return Terms(tuple(cycles), trend).design(t)


def term_names(cycles: Sequence[Cycle], trend: bool = False) -> list[str]:
    return Terms(tuple(cycles), trend).names


def is_determined(design: Array) -> bool:
    """For columns of about unit size."""
    return len(design) >= 2 * design.shape[1] and bool(np.linalg.cond(design.T @ design) <= 1e10)


def scaled_design(design: Array, what: str) -> tuple[Array, Array]:
    """The design with columns of unit size, and their sizes; refuses one that the data cannot determine."""
    sizes = np.maximum(np.abs(design).max(axis=0, initial=0), 1.0)
    scaled = design / sizes
    if not is_determined(scaled):
        raise InputError(
            f"{len(design)} values cannot determine the {design.shape[1]} terms of the {what}: they cover too "
            "little of the period. Use a longer series, fewer harmonics or no season (period 0)."
        )
    return scaled, sizes


@dataclass(frozen=True, eq=False)
class Seasonality:
    """Λ(t). `coefficients` has one row a variable, in the order of `terms.names`."""

    cycles: tuple[Cycle, ...]
    trend: bool
    coefficients: Array
    standard_errors: Array
    modulations: tuple[Modulation, ...] = ()
    regressors: tuple[str, ...] = ()

    @staticmethod
    def of(terms: Terms, coefficients: Array, errors: Array) -> "Seasonality":
        return Seasonality(terms.cycles, terms.trend, coefficients, errors, terms.modulations, terms.regressors)

    @property
    def terms(self) -> Terms:
        return Terms(self.cycles, self.trend, self.modulations, self.regressors)

    def __call__(self, t: ArrayLike, regressors: Array | None = None) -> Array:
        """Without `regressors`, the part of the mean that does not depend on them."""
        return self.terms.design(t, regressors) @ self.coefficients.T


def bartlett_covariance(scores: Array, width: int) -> Array:
    """The covariance of the sum of correlated rows, with Bartlett weights over `width` lags."""
    padded = np.pad(scores, ((width, width - 1), (0, 0))).cumsum(axis=0)
    windows = padded[width:] - padded[:-width]
    return windows.T @ windows / width


def _newey_west_covariance(design: Array, residuals: Array) -> Array:
    """Bartlett weights, with Andrews' bandwidth for an AR(1): anomalies are far from independent."""
    n = len(residuals)
    rho = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.995)
    width = int(np.clip(1.1447 * (4 * rho**2 * n / (1 - rho**2) ** 2) ** (1 / 3), 1, max(n // 4, 1)))
    bread = np.linalg.inv(design.T @ design)
    return bread @ bartlett_covariance(design * residuals[:, None], width) @ bread


def fit_terms(t: Array, values: Array, terms: Terms, regressors: Array | None = None) -> Seasonality:
    """Fit each column of `values` (n,d) on the times where it is not NaN."""
    full = terms.design(t, regressors)
    coefficients, errors = [], []
    for column in values.T:
        seen = np.isfinite(column)
        change = terms.standardiser(full[seen])
        design, own = full[seen] @ change, full.shape[1] - len(terms.regressors)
        scaled_design(design[:, :own], "seasonal mean")
        if terms.regressors and not is_determined(design):
            raise InputError(
                f"The regressors ({', '.join(terms.regressors)}) cannot be told from each other, or from the level,"
                " trend and season. Leave out one that is constant or repeats these."
            )
        solution = np.linalg.lstsq(design, column[seen], rcond=None)[0]
        covariance = _newey_west_covariance(design, column[seen] - design @ solution)
        coefficients.append(change @ solution)
        errors.append(np.sqrt(np.abs(np.diag(change @ covariance @ change.T))))
    return Seasonality.of(terms, np.array(coefficients), np.array(errors))


def fit_seasonality(t: Array, values: Array, cycles: Sequence[Cycle], trend: bool = True) -> Seasonality:
    return fit_terms(t, values, Terms(tuple(cycles), trend))
