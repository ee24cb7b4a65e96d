"""This module fits VARMA models with a known volatility, by conditional Gaussian likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from levycarma.base.arrays import Array
from levycarma.estimation.exact.optimiser import bfgs
from levycarma.estimation.regression import weighted_least_squares, weighted_residuals
from levycarma.fitted.autoregression import join_coefficients, lag_design, split_coefficients
from levycarma.models.transform import companion

_TOLERANCE = 0.03  # nats
_MOST_STEPS = 200
_ROWS_A_COEFFICIENT = 10


@dataclass(frozen=True, eq=False)
class VARMAFit:
    """Holds a fitted vector ARMA model.

    x(t) = intercept + Σⱼ ar[j−1] x(t − j) + e(t) + Σⱼ theta[j−1] e(t − j), where e/σ has one covariance. `residuals`
    are e, NaN in the rows that were not used. The recursion takes those as zero.
    """

    intercept: Array
    ar: Array
    theta: Array
    residuals: Array
    loglike: float
    converged: bool


class _Likelihood:
    """Computes the likelihood of one order, with the covariance profiled out.

    Coefficients are (1 + (p + q)d, d), in a regression's layout.
    """

    def __init__(self, values: Array, sigma: Array, used: Array, p: int, q: int) -> None:
        self.used, self.p, self.q, self.d, self._sigma = used, p, q, values.shape[1], sigma[used]
        self._lags, self._target = (np.where(used[:, None], part, 0) for part in (lag_design(values, p), values))
        self._weights, self._count = used[:, None] / sigma, int(used.sum())
        self._constant = -np.log(sigma[used]).sum() - self._count * self.d * (1 + np.log(2 * np.pi)) / 2

    def theta(self, coefficients: Array) -> Array:
        return split_coefficients(coefficients)[1][self.p :]

    def _band(self, theta: Array) -> Array:
        """Return the MA operator on all rows, a triangular band matrix, in LAPACK's layout."""
        d, band = self.d, np.zeros((len(self.used), self.d, (self.q + 1) * self.d))
        for (j, i, k), value in np.ndenumerate(theta):
            band[: -j - 1, k, (j + 1) * d + i - k] = value * self.used[j + 1 :]
        return band.reshape(-1, band.shape[2]).T

    @staticmethod
    def _solve(band: Array, columns: Array, transposed: bool = False) -> Array:
        solution = dtbtrs(band, columns.reshape(band.shape[1], -1), "L", "T" if transposed else "N", "U")[0]
        return np.ascontiguousarray(solution).reshape(columns.shape)

    def residuals(self, coefficients: Array, band: Array | None = None) -> Array:
        band = self._band(self.theta(coefficients)) if band is None else band
        return self._solve(band, self._target - self._lags @ coefficients[: self._lags.shape[1]])

    def __call__(self, vector: Array) -> tuple[float, Array] | None:
        """Return the negative log-likelihood and its gradient; None unless the MA part is invertible."""
        coefficients = vector.reshape(-1, self.d)
        theta = self.theta(coefficients)
        if not np.abs(np.linalg.eigvals(companion(-theta))).max() < 1:
            return None
        band = self._band(theta)
        residuals = self.residuals(coefficients, band)
        scaled = residuals * self._weights
        covariance = scaled.T @ scaled / self._count
        adjoint = self._solve(band, scaled @ np.linalg.inv(covariance) * self._weights, True) * self.used[:, None]
        gradient = np.vstack([self._lags.T @ adjoint, *(residuals[:-j].T @ adjoint[j:] for j in range(1, self.q + 1))])
        return float(self._count * np.linalg.slogdet(covariance)[1] / 2 - self._constant), -gradient.ravel()

    def regression(self, residuals: Array) -> tuple[Array, Array]:
        """Return coefficients if these were the shocks, as Hannan and Rissanen start, and their rough covariance."""
        shocks = np.nan_to_num(lag_design(residuals, self.q)[:, 1:])
        design = np.hstack([self._lags, shocks])[self.used]
        coefficients = np.empty((design.shape[1], self.d))
        covariance = np.zeros((coefficients.size, coefficients.size))
        for k, (target, sd) in enumerate(zip(self._target[self.used].T, self._sigma.T)):
            coefficients[:, k], root = weighted_least_squares(design, target, sd)
            covariance[k :: self.d, k :: self.d] = root @ root.T * np.var((target - design @ coefficients[:, k]) / sd)
        return coefficients, covariance

    def padded(self, fit: VARMAFit) -> Array:
        """Return a lower order's coefficients in this order's layout, with zeros for the rest."""
        blocks = np.zeros((self.p + self.q, self.d, self.d))
        blocks[: len(fit.ar)], blocks[self.p : self.p + len(fit.theta)] = fit.ar, fit.theta
        return join_coefficients(fit.intercept, blocks)

    def maximise(self, start: Array, inverse: Array) -> VARMAFit:
        """Maximise the likelihood by BFGS, from these coefficients and this guess at their covariance."""
        found = bfgs(self, start.ravel(), lambda _: inverse, _MOST_STEPS, _TOLERANCE)
        point = found.vector.reshape(start.shape) if found else start
        intercept, blocks = split_coefficients(point)
        residuals = np.where(self.used[:, None], self.residuals(point), np.nan)
        loglike, converged = (-found.value, found.converged) if found else (-np.inf, False)
        return VARMAFit(intercept, blocks[: self.p], blocks[self.p :], residuals, loglike, converged)


def fit_varmas(values: Array, sigma: Array, used: Array, orders: list[tuple[int, int]]) -> Iterator[VARMAFit]:
    """Fit each order (p, q ≥ 1) for which the `used` rows are enough; their lag windows must be complete.

    An order starts from a regression, and again from the best earlier order within it if that ends no higher.
    """
    d, rows = values.shape[1], int(used.sum())
    orders = [(p, q) for p, q in orders if rows >= _ROWS_A_COEFFICIENT * (1 + (p + q) * d)]
    if not orders:
        return
    # The first guess at the shocks is from a long VAR, with missing lags taken as zero.
    lags, shocks = np.nan_to_num(lag_design(values, 2 * max(map(sum, orders)))), np.zeros_like(values)
    shocks[used] = weighted_residuals(lags[used], values[used], sigma[used])
    fits: list[VARMAFit] = []
    for p, q in orders:
        likelihood = _Likelihood(values, sigma, used, p, q)
        start, inverse = likelihood.regression(shocks)
        moving_average = start[-q * d :]  # a view, which is shrunk until it is invertible
        while likelihood(start) is None and np.abs(moving_average).max() > 1e-6:
            moving_average *= 0.8
        found = [likelihood.maximise(start, inverse)]
        if nested := [fit for fit in fits if len(fit.ar) <= p and len(fit.theta) <= q]:
            found.append(likelihood.maximise(likelihood.padded(max(nested, key=lambda fit: fit.loglike)), inverse))
        fits.append(max(found, key=lambda fit: fit.loglike))
        yield fits[-1]
