"""The seasonal mean: a constant, a linear trend and Fourier series, by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, positive, whole
from levycarma.base.errors import InputError


@dataclass(frozen=True)
class Cycle:
    """The terms cos(2πjt/period) and sin(2πjt/period) for j = 1..harmonics."""

    period: float
    harmonics: int

    def __post_init__(self) -> None:
        positive(self.period, "period")
        whole(self.harmonics, "harmonics", 0)


def fourier_design(t: ArrayLike, cycles: Sequence[Cycle], trend: bool = False) -> Array:
    """Columns 1, [t], then cosine and sine of each harmonic."""
    t = np.atleast_1d(np.asarray(t, dtype=float))
    columns = [np.ones_like(t), t] if trend else [np.ones_like(t)]
    for cycle in cycles:
        # Reducing t first makes equal phases give bit-equal values.
        angle = 2 * np.pi * np.mod(t, cycle.period) / cycle.period
        for j in range(1, cycle.harmonics + 1):
            columns += [np.cos(j * angle), np.sin(j * angle)]
    return np.column_stack(columns)


def term_names(cycles: Sequence[Cycle], trend: bool = False) -> list[str]:
    waves = [
        f"{wave}(2π·{j}t/{cycle.period:g})"
        for cycle in cycles
        for j in range(1, cycle.harmonics + 1)
        for wave in ("cos", "sin")
    ]
    return ["1", *(["t"] if trend else []), *waves]


def scaled_design(design: Array, what: str) -> tuple[Array, Array]:
    """The design with columns of unit size, and their sizes; refuses one that the data cannot determine."""
    sizes = np.maximum(np.abs(design).max(axis=0, initial=0), 1.0)
    scaled = design / sizes
    if len(design) < 2 * design.shape[1] or np.linalg.cond(scaled.T @ scaled) > 1e10:
        raise InputError(
            f"{len(design)} values cannot determine the {design.shape[1]} terms of the {what}: they cover too "
            "little of the period. Use a longer series, fewer harmonics or no season (period 0)."
        )
    return scaled, sizes


@dataclass(frozen=True, eq=False)
class Seasonality:
    """Λ(t). `coefficients` has one row a variable, in the order of `term_names`."""

    cycles: tuple[Cycle, ...]
    trend: bool
    coefficients: Array
    standard_errors: Array

    def __call__(self, t: ArrayLike) -> Array:
        return fourier_design(t, self.cycles, self.trend) @ self.coefficients.T


def bartlett_covariance(scores: Array, width: int) -> Array:
    """The covariance of the sum of correlated rows, with Bartlett weights over `width` lags."""
    padded = np.pad(scores, ((width, width - 1), (0, 0))).cumsum(axis=0)
    windows = padded[width:] - padded[:-width]
    return windows.T @ windows / width


def _newey_west_errors(design: Array, residuals: Array) -> Array:
    """Bartlett weights, with Andrews' bandwidth for an AR(1): anomalies are far from independent."""
    n = len(residuals)
    rho = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.995)
    width = int(np.clip(1.1447 * (4 * rho**2 * n / (1 - rho**2) ** 2) ** (1 / 3), 1, max(n // 4, 1)))
    bread = np.linalg.inv(design.T @ design)
    return np.sqrt(np.abs(np.diag(bread @ bartlett_covariance(design * residuals[:, None], width) @ bread)))


def fit_seasonality(t: Array, values: Array, cycles: Sequence[Cycle], trend: bool = True) -> Seasonality:
    """Fit each column of `values` (n,d) on the times where it is not NaN."""
    full = fourier_design(t, cycles, trend)
    coefficients, errors = [], []
    for column in values.T:
        seen = np.isfinite(column)
        design, sizes = scaled_design(full[seen], "seasonal mean")
        solution = np.linalg.lstsq(design, column[seen], rcond=None)[0]
        coefficients.append(solution / sizes)
        errors.append(_newey_west_errors(design, column[seen] - design @ solution) / sizes)
    return Seasonality(tuple(cycles), trend, np.array(coefficients), np.array(errors))
