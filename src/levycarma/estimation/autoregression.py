"""Weighted least squares for a VAR with seasonal coefficients and GARCH."""

from collections.abc import Sequence

import numpy as np

from levycarma.base.arrays import Array, complete_rows
from levycarma.base.errors import InputError
from levycarma.estimation.regression import weighted_least_squares
from levycarma.estimation.shocks import symmetric_root
from levycarma.estimation.volatility import fit_garch, fit_log_fourier
from levycarma.fitted.autoregression import Autoregression, complete_windows, lag_design
from levycarma.fitted.mean import Cycle, fourier_design
from levycarma.levy.nig import NIG

_ROUNDS = 4


def fit_autoregression(
    times: Array, anomalies: Array, p: int, variance_cycles: Sequence[Cycle], *,
    weighted: bool = False, clustering: bool = False, cycles: Sequence[Cycle] = (), coupled: bool = True,
) -> Autoregression:  # fmt: skip
    """Fit an autoregression.

    If `weighted`, coefficients and variances are refitted in turn, which approaches their joint maximum.
    """
    d, terms, lags = anomalies.shape[1], fourier_design(times, cycles), lag_design(anomalies, p)
    used = complete_windows(anomalies, p)
    own = np.vstack([np.ones((1, d)), np.tile(np.eye(d), (p, 1))]) > 0
    free = np.tile(own | coupled, (terms.shape[1], 1))
    if used.sum() < 2 * len(free) + 10 or len(free) * len(times) > 3e8:
        raise InputError(
            f"{used.sum():,} complete lag windows do not suit {len(free)} coefficients an equation. Use a lower p or"
            " fewer harmonics."
        )
    design = (terms[used, :, None] * lags[used, None, :]).reshape(used.sum(), -1)
    variances, residuals, garch = np.ones_like(anomalies), np.full_like(anomalies, np.nan), None
    factors = np.ones_like(anomalies)
    for _ in range(_ROUNDS if weighted else 1):
        solution = np.zeros(free.shape)
        for k, (own, column, sd) in enumerate(zip(free.T, anomalies[used].T, np.sqrt(variances[used]).T)):
            solution[own, k] = weighted_least_squares(design[:, own], column, sd)[0]
        residuals[used] = anomalies[used] - design @ solution
        volatility = fit_log_fourier(times, residuals / np.sqrt(factors), variance_cycles)
        if clustering:
            scaled = residuals / volatility(times)
            garch = fit_garch(scaled)
            factors = garch.factors(scaled)[:-1]
        variances = volatility.variance(times) * factors
    shocks = complete_rows(residuals / np.sqrt(variances))
    mixing = symmetric_root(np.atleast_2d(np.cov(shocks.T)))
    drivers = tuple(NIG.fit(row).standardised() for row in np.linalg.solve(mixing, shocks.T))
    count = int(free.sum()) + volatility.coefficients.size + clustering * d * (d + 2)
    return Autoregression(
        solution.reshape(terms.shape[1], -1, d),
        tuple(cycles),
        volatility,
        garch,
        mixing,
        drivers,
        tuple(map(NIG.fit, shocks.T)),
        count,
    )
