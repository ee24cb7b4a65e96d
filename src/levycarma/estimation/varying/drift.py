"""Fitting a seasonal variance whose size and shape change over the years."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.mean.seasonality import is_determined
from levycarma.estimation.mean.terms import Cycle, Terms
from levycarma.estimation.variance.volatility import (
    DriftingVariance,
    LogFourierVariance,
    fit_log_fourier,
    robust_covariance,
    shrunk_gamma_glm,
)

_FEWEST_PERIODS = 8


def fit_variance(
    t: Array, residuals: Array, cycles: Sequence[Cycle], season: Cycle | None
) -> LogFourierVariance | DriftingVariance:
    """Fit the variance, with a drift that follows the `season` for each variable in which BIC finds one."""
    plain = fit_log_fourier(t, residuals, cycles)
    if season is None or np.ptp(t) < _FEWEST_PERIODS * season.period:
        return plain
    coefficients, errors = (np.pad(part, ((0, 0), (0, 3))) for part in (plain.coefficients, plain.standard_errors))
    drifting = DriftingVariance(
        plain.cycles, replace(season, harmonics=1), float(t.min()), float(t.max()), coefficients, standard_errors=errors
    )
    priors = np.pad(Terms(plain.cycles).prior_sd(len(errors)), ((0, 0), (0, 3)), constant_values=np.inf)
    for row, row_errors, column, sd in zip(coefficients, errors, residuals.T, priors):
        seen = np.isfinite(column)
        design, squares = drifting.design(t[seen]), column[seen] ** 2
        if is_determined(design[:, np.isinf(sd)]):
            found, found_errors = shrunk_gamma_glm(design, squares, sd)
            covariance = robust_covariance(design, squares * np.exp(-design @ found), sd)[-3:, -3:]
            if found[-3:] @ np.linalg.solve(covariance, found[-3:]) > 3 * np.log(len(squares)):
                row[:], row_errors[:] = found, found_errors
    return drifting if coefficients[:, -3:].any() else plain
