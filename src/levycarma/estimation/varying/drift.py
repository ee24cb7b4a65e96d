"""A seasonal variance whose size and shape change over the years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array
from levycarma.estimation.mean.seasonality import Cycle, fourier_design, is_determined
from levycarma.estimation.variance.volatility import LogFourierVariance, fit_log_fourier, gamma_glm, robust_covariance

_FEWEST_PERIODS = 8


@dataclass(frozen=True, eq=False)
class DriftingVariance:
    """log σ²(t) is a Fourier series plus a trend from `first` to `last`, whose slope has the harmonics of `envelope`.

    Beyond the data the trend stops, so that a long forecast does not compound it.
    """

    cycles: tuple[Cycle, ...]
    envelope: Cycle
    first: float
    last: float
    coefficients: Array
    kind: str = "drifting"

    def design(self, t: ArrayLike) -> Array:
        t = np.atleast_1d(np.asarray(t, dtype=float))
        elapsed = np.clip((t - self.first) / (self.last - self.first), 0, 1) - 0.5
        return np.hstack([fourier_design(t, self.cycles), elapsed[:, None] * fourier_design(t, [self.envelope])])

    def variance(self, t: ArrayLike) -> Array:
        return np.exp(self.design(t) @ self.coefficients.T)

    def __call__(self, t: ArrayLike) -> Array:
        """σ(t), one column a variable."""
        return np.sqrt(self.variance(t))


def fit_variance(
    t: Array, residuals: Array, cycles: Sequence[Cycle], season: Cycle | None
) -> LogFourierVariance | DriftingVariance:
    """With a drift that follows the `season`, for each variable in which BIC finds one."""
    plain = fit_log_fourier(t, residuals, cycles)
    if season is None or np.ptp(t) < _FEWEST_PERIODS * season.period:
        return plain
    coefficients = np.pad(plain.coefficients, ((0, 0), (0, 3)))
    drifting = DriftingVariance(plain.cycles, replace(season, harmonics=1), float(t[0]), float(t[-1]), coefficients)
    for row, column in zip(coefficients, residuals.T):
        seen = np.isfinite(column)
        design, squares = drifting.design(t[seen]), column[seen] ** 2
        if is_determined(design):
            found = gamma_glm(design, squares)[0]
            covariance = robust_covariance(design, squares * np.exp(-design @ found))[-3:, -3:]
            if found[-3:] @ np.linalg.solve(covariance, found[-3:]) > 3 * np.log(len(squares)):
                row[:] = found
    return drifting if coefficients[:, -3:].any() else plain
