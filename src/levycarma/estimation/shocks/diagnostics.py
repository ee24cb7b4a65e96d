"""Correlations, whiteness and Gaussian likelihood of series with gaps."""

import numpy as np
from scipy.special import chdtrc

from levycarma.base.arrays import Array


def cross_correlations(values: Array, lags: int) -> Array:
    """Return correlations, whose entry [k, i, j] is that of xᵢ(t + k) with xⱼ(t) over the pairs observed."""
    seen = np.isfinite(values).astype(float)
    z = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    n = len(z)
    return np.array(
        [z[k:].T @ z[: n - k] / np.maximum(seen[k:].T @ seen[: n - k], 1) for k in range(min(lags, n - 1) + 1)]
    )


def portmanteau(values: Array, lags: int = 20) -> tuple[float, float]:
    """Return the sum of squared t-ratios of all auto- and cross-covariances, and its χ² p-value.

    Each is scaled by its own fourth moment, so clustered volatility does not pass for correlation.
    No degrees of freedom are taken off for fitted parameters, which makes the test lenient.
    """
    z = np.nan_to_num(values - np.nanmean(values, axis=0))
    lags = min(lags, len(z) // 4)
    products, scales = (np.array([(x[k:].T @ x[:-k]) for k in range(1, lags + 1)]) for x in (z, z**2))
    ratios = products[scales > 0] ** 2 / scales[scales > 0]  # some pairs may never be observed together
    return float(ratios.sum()), float(chdtrc(ratios.size, ratios.sum()))


def gaussian_loglike(residuals: Array, sigma: Array, covariance: Array) -> float:
    """Return the log-likelihood of the complete rows of residuals whose covariance is diag(σ) Σ diag(σ)."""
    used = np.isfinite(residuals).all(axis=1)
    factor = np.linalg.cholesky(covariance)
    white = np.linalg.solve(factor, (residuals / sigma)[used].T)
    log_scale = np.log(sigma[used] * np.diag(factor) * np.sqrt(2 * np.pi)).sum()
    return float(-0.5 * (white**2).sum() - log_scale)
