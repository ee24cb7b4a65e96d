"""VARMA models with a known volatility, by conditional Gaussian likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from levycarma.base.arrays import Array
from levycarma.fitted.autoregression import lag_design, split_coefficients

_TOLERANCE = 1e-3  # nats that a further step is expected to gain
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
        self.used, self.p, self.q, self.d = used, p, q, values.shape[1]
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

    def _design(self, residuals: Array) -> Array:
        return np.hstack([self._lags, np.nan_to_num(lag_design(residuals, self.q)[:, 1:]) * self.used[:, None]])

    def _invertible(self, theta: Array) -> bool:
        companion = np.eye(self.q * self.d, k=-self.d)
        companion[: self.d] = -np.hstack(list(theta))
        return bool(np.abs(np.linalg.eigvals(companion)).max() < 1)

    def __call__(self, coefficients: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient; −∞ unless the MA part is invertible."""
        if not self._invertible(theta := self.theta(coefficients)):
            return -np.inf, 0 * coefficients.ravel()
        band = self._band(theta)
        residuals = self.residuals(coefficients, band)
        scaled = residuals * self._weights
        covariance = scaled.T @ scaled / self._count
        pull = self._solve(band, scaled @ np.linalg.inv(covariance) * self._weights, True) * self.used[:, None]
        gradient = np.vstack([self._lags.T @ pull, *(residuals[:-j].T @ pull[j:] for j in range(1, self.q + 1))])
        return float(self._constant - self._count * np.linalg.slogdet(covariance)[1] / 2), gradient.ravel()

    def regression(self, residuals: Array) -> tuple[Array, Array]:
        """Return coefficients if these were the shocks, as Hannan and Rissanen start, and their rough covariance."""
        design = self._design(np.nan_to_num(residuals))
        coefficients = np.empty((design.shape[1], self.d))
        covariance = np.zeros((coefficients.size, coefficients.size))
        for k, weights in enumerate(self._weights.T):
            rows, target = design * weights[:, None], self._target[:, k] * weights
            gram = rows.T @ rows
            inverse = np.linalg.inv(gram + 1e-8 * np.diag(np.diag(gram)))
            coefficients[:, k] = inverse @ (rows.T @ target)
            covariance[k :: self.d, k :: self.d] = inverse * np.var((target - rows @ coefficients[:, k])[self.used])
        return coefficients, covariance

    def padded(self, fit: VARMAFit) -> Array:
        blocks = np.zeros((self.p + self.q, self.d, self.d))
        blocks[: len(fit.ar)], blocks[self.p : self.p + len(fit.theta)] = fit.ar, fit.theta
        return np.vstack([fit.intercept, *blocks.transpose(0, 2, 1)])

    def climb(self, start: Array, inverse: Array) -> VARMAFit:
        """Maximise by BFGS from this inverse Hessian.

        Halving the step copes with the −∞, on which SciPy's line search fails.
        """
        point, (value, slope), converged = start, self(start), False
        for _ in range(_MOST_STEPS if np.isfinite(value) else 0):
            direction = inverse @ slope
            if converged := bool(direction @ slope < _TOLERANCE):
                break
            for step in direction * 0.5 ** np.arange(30)[:, None]:
                new_value, new_slope = self(point + step.reshape(point.shape))
                if new_value > value + 1e-4 * step @ slope:
                    break
            else:
                break
            if (curvature := step @ (slope - new_slope)) > 0:
                turn = np.eye(len(step)) - np.outer(step, slope - new_slope) / curvature
                inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
            point, value, slope = point + step.reshape(point.shape), new_value, new_slope
        intercept, blocks = split_coefficients(point)
        residuals = np.where(self.used[:, None], self.residuals(point), np.nan)
        return VARMAFit(intercept, blocks[: self.p], blocks[self.p :], residuals, value, converged)


def _least_squares_residuals(values: Array, sigma: Array, used: Array, p: int) -> Array:
    """Return the residuals of a long weighted VAR, with missing lags taken as zero."""
    design = np.nan_to_num(lag_design(values, p))[used]
    residuals = np.zeros_like(values)
    for k, (column, scale) in enumerate(zip(values[used].T, sigma[used].T)):
        rows = design / scale[:, None] / (sizes := np.maximum(np.linalg.norm(design, axis=0), 1e-300))
        solution = np.linalg.lstsq(rows.T @ rows, rows.T @ (column / scale), rcond=1e-12)[0]
        residuals[used, k] = column - design @ (solution / sizes)
    return residuals


def fit_varmas(values: Array, sigma: Array, used: Array, orders: list[tuple[int, int]]) -> Iterator[VARMAFit]:
    """Fit each order (p, q ≥ 1) for which the `used` rows are enough; their lag windows must be complete.

    An order starts from a regression, and again from the best earlier order within it if that ends no higher.
    """
    d, rows = values.shape[1], int(used.sum())
    orders = [(p, q) for p, q in orders if rows >= _ROWS_A_COEFFICIENT * (1 + (p + q) * d)]
    if not orders:
        return
    shocks, fits = _least_squares_residuals(values, sigma, used, 2 * max(map(sum, orders))), list[VARMAFit]()
    for p, q in orders:
        likelihood = _Likelihood(values, sigma, used, p, q)
        start, inverse = likelihood.regression(shocks)
        while not np.isfinite(likelihood(start)[0]) and np.abs(start[-q * d :]).max() > 1e-6:
            start[-q * d :] *= 0.8
        found = [likelihood.climb(start, inverse)]
        if nested := [fit for fit in fits if len(fit.ar) <= p and len(fit.theta) <= q]:
            found.append(likelihood.climb(likelihood.padded(max(nested, key=lambda fit: fit.loglike)), inverse))
        fits.append(max(found, key=lambda fit: fit.loglike))
        yield fits[-1]
