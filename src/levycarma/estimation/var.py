"""Vector autoregressions (VAR) by least squares, on the rows whose lags are all observed.

`fit_var` fits x(t) = c + Φ₁x(t−1) + … + Φₚx(t−p) + ε(t) equation by equation (Lütkepohl, 2005), and `order_criteria`
compares its orders. `fit_autoregression` adds a seasonal variance, NIG shocks and, if wanted, periodic coefficients and
GARCH, by iterated weighted least squares.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from levycarma.base.arrays import Array, complete_rows, whole
from levycarma.base.errors import InputError
from levycarma.estimation.regression import weighted_least_squares
from levycarma.estimation.shocks import symmetric_root
from levycarma.estimation.volatility import fit_garch, fit_log_fourier
from levycarma.fitted.autoregression import Autoregression, complete_windows, lag_design, split_coefficients
from levycarma.fitted.diagnostics import OrderCriteria, VARFit
from levycarma.fitted.mean import Cycle, fourier_design
from levycarma.levy.nig import NIG

_ROUNDS = 4  # of reweighting


def largest_order(values: Array, limit: int) -> int:
    """Return the highest order up to `limit` that leaves two windows for each coefficient of an equation."""
    d = values.shape[1]
    usable = (
        p for p in range(min(limit, len(values)), 0, -1) if complete_windows(values, p).sum() >= 2 * (p * d + 1) + d
    )
    return next(usable, 0)


def _fit_equation(design: Array, target: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return one equation's coefficients, their classical standard errors, and the robust ones of White (1980)."""
    coefficients, influence = weighted_least_squares(design, target, weights)
    squares = weights * (target - design @ coefficients) ** 2
    return coefficients, np.sqrt((influence**2).sum(axis=1) * squares.mean()), np.sqrt(influence**2 @ squares)


def fit_var(values: Array, p: int, variances: Array | None = None) -> VARFit:
    """Fit a VAR(p) to `values` (n,d), weighting each equation by 1/`variances` if they are given.

    statsmodels' VAR can neither skip gaps nor weight, and takes longer to import than this takes to run.
    """
    largest = largest_order(values, whole(p, "The order p"))
    if largest < p:
        usable = f"Use p from 1 to {largest}, or" if largest else "Use"
        raise InputError(
            f"The series is too short: {len(values)} rows leave too few complete lag windows for a VAR({p}) in"
            f" {values.shape[1]} variables. {usable} a longer series with fewer gaps."
        )
    used = complete_windows(values, p)
    design, target = lag_design(values, p)[used], values[used]
    sizes = np.sqrt((design**2).mean(axis=0))
    if not sizes.all() or np.linalg.cond(design / sizes) > 1e9:
        raise InputError(
            f"The lags of a VAR({p}) are collinear: a variable is constant, repeats another or follows its own "
            "past without noise. Leave it out, or lower p."
        )
    weights = np.ones_like(target) if variances is None else 1 / variances[used]
    fits = [_fit_equation(design / sizes, column, own) for column, own in zip(target.T, weights.T)]
    coefficients, errors, robust = (np.column_stack(part) / sizes[:, None] for part in zip(*fits))
    residuals = target - design @ coefficients
    intercept, ar = split_coefficients(coefficients)
    intercept_errors, ar_errors = split_coefficients(errors)
    intercept_robust, ar_robust = split_coefficients(robust)
    windows = len(target)
    covariance = residuals.T @ residuals / windows
    return VARFit(
        ar, intercept, covariance, ar_errors, intercept_errors, ar_robust, intercept_robust,
        windows, len(values) - p - windows,
    )  # fmt: skip


def order_criteria(values: Array, highest: int = 20) -> OrderCriteria:
    """Return AIC and BIC for each order up to `highest`, all on the rows that the highest can use."""
    highest, d = max(largest_order(values, highest), 1), values.shape[1]
    used = complete_windows(values, highest)
    n = used.sum()
    # One QR factor holds the residuals of every nested regression.
    factor: Any = np.linalg.qr(np.hstack([lag_design(values, highest), values])[used], mode="r")
    counts = 1 + d * np.arange(1, highest + 1)
    fit = np.array([np.linalg.slogdet(factor[k:, -d:].T @ factor[k:, -d:] / n)[1] for k in counts])
    return OrderCriteria(fit + 2 * counts * d / n, fit + np.log(n) * counts * d / n)


def fit_autoregression(
    times: Array, anomalies: Array, p: int, variance_cycles: Sequence[Cycle], *,
    weighted: bool = False, clustering: bool = False, cycles: Sequence[Cycle] = (), coupled: bool = True,
) -> Autoregression:  # fmt: skip
    """Fit a VAR(p) with a seasonal variance, whose coefficients follow any `cycles`, and with GARCH if `clustering`.

    If `weighted`, coefficients and variances are refitted in turn (feasible GLS), which approaches their joint QMLE.
    Unless `coupled`, each variable depends on its own lags alone.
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
        for k, (own, column, weights) in enumerate(zip(free.T, anomalies[used].T, 1 / variances[used].T)):
            solution[own, k] = weighted_least_squares(design[:, own], column, weights)[0]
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
    count = int(free.sum()) + volatility.coefficients.size + (d * (d + 2) if clustering else 0)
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
