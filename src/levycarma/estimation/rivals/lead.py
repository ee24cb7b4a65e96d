"""Controls that show where a continuous-time model's lead over a weighted VAR comes from."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.discrete.var import fit_var, lag_design
from levycarma.estimation.exact.problem import Problem
from levycarma.estimation.mean.terms import Cycle, fourier_design
from levycarma.estimation.shocks.diagnostics import gaussian_loglike
from levycarma.models.arma import MCARMA
from levycarma.models.kalman.filtering import Filter
from levycarma.models.kalman.likelihood import observations, run_filter

EXTREME = 0.01
_ROWS_A_COEFFICIENT = 10


@dataclass(frozen=True)
class Lead:
    """Log-likelihoods less that of the VAR named `baseline`; NaN where a control does not apply.

    `total` is the model's. Of it, `stormy` falls on the half of the rows with the larger volatility, and `ordinary`
    remains without the `EXTREME` share of rows on which the two models differ most.

    The next three score the filter's forecasts as a VAR's are scored: as they are, then from a filter in which the
    variables' volatilities keep a fixed ratio, then from one with a constant volatility. That last filter is a VARMA.
    `seasonal` is the baseline with one harmonic of the season in its coefficients.
    """

    baseline: str
    total: float
    stormy: float
    ordinary: float
    forecasts: float
    fixed_ratio: float
    fixed_weights: float
    seasonal: float


def _seasonal_residuals(problem: Problem, used: Array, p: int, period: float) -> Array | None:
    terms, lags = fourier_design(problem.times, [Cycle(period, 1)])[used], lag_design(problem.anomalies, p)[used]
    if used.sum() < _ROWS_A_COEFFICIENT * terms.shape[1] * lags.shape[1]:
        return None
    design = (terms[:, :, None] * (lags / np.linalg.norm(lags, axis=0))[:, None, :]).reshape(len(lags), -1)
    residuals = problem.anomalies.copy()
    for k, (column, scale) in enumerate(zip(problem.anomalies[used].T, problem.sigma[used].T)):
        residuals[used, k] -= design @ np.linalg.lstsq(design / scale[:, None], column / scale, rcond=None)[0]
    return residuals


def explain_lead(
    problem: Problem, used: Array, model: MCARMA, averaged: bool, baseline: str, p: int, period: float | None
) -> Lead:
    """Over the weighted VAR(p), on the `used` rows."""
    sigma = problem.sigma

    def filtered(volatility: Array) -> Filter:
        return run_filter(model, observations(model.d, problem.anomalies, problem.times, volatility, None, averaged))

    def covariance(residuals: Array) -> Array:
        return np.atleast_2d(np.cov((residuals / sigma)[used].T))

    def loglike(residuals: Array | None) -> float:
        return np.nan if residuals is None else gaussian_loglike(residuals[used], sigma[used], covariance(residuals))

    residuals = fit_var(problem.anomalies, p, sigma**2).residuals(problem.anomalies)
    base, factor, run = loglike(residuals), np.linalg.cholesky(covariance(residuals)), filtered(sigma)
    white = np.linalg.solve(factor, (residuals / sigma)[used].T).T
    gains = run.terms[used] + (white**2 / 2 + np.log(sigma[used] * np.diag(factor) * np.sqrt(2 * np.pi))).sum(axis=1)
    sizes = np.exp(np.log(sigma).mean(axis=0))
    shape = np.exp(np.log(sigma / sizes).mean(axis=1, keepdims=True))
    varies = not np.allclose(sigma / sizes, 1)
    return Lead(
        baseline,
        total=float(gains.sum()),
        stormy=float(gains[shape[used, 0] > np.median(shape[used])].sum()) if varies else np.nan,
        ordinary=float(gains[np.abs(gains) <= np.quantile(np.abs(gains), 1 - EXTREME)].sum()),
        forecasts=loglike(run.marginal_errors()[0]) - base,
        fixed_ratio=loglike(filtered(sizes * shape).marginal_errors()[0] if varies and model.d > 1 else None) - base,
        fixed_weights=loglike(filtered(sizes * np.ones_like(sigma)).marginal_errors()[0] if varies else None) - base,
        seasonal=loglike(_seasonal_residuals(problem, used, p, period) if period else None) - base,
    )
