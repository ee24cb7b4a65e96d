"""Posterior draws for a VAR, around its least-squares estimates.

The coefficients start from the normal law of their sandwich covariance. Removing a fitted mean biases the memory
downwards, so importance weights then turn the likelihood into the restricted (REML) one. Where that would cost too
much, a wild bootstrap with normal multipliers stands in. Given the coefficients, the mean's posterior is the normal law
of generalised least squares (GLS).
"""

from dataclasses import replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.problem import MeanBasis
from levycarma.estimation.regression import bartlett_covariance
from levycarma.estimation.uncertainty.samplers import MOST_DIMENSIONS, Sample, importance_sample, normal_sample
from levycarma.fitted.autoregression import Autoregression, complete_windows, lag_design, lag_matrices
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality, fourier_design
from levycarma.fitted.posterior import Posterior, covariance_roots, draw_count, quasi_monte_carlo_normals
from levycarma.models.core.recursion import window_covariances
from levycarma.models.transform import companion

_AFFORDABLE = 5e6  # multiplications for one draw's generalised least squares
_NUMBERS_AT_ONCE = 2**20  # rows are whitened in blocks of about this size, to bound the memory
_LARGEST_RADIUS = 1 - 1e-7  # the spectral radius up to which a stationary covariance can be computed


class _Regression:
    """Treats a VAR as a regression on its complete `rows`, in units in which each variable's anomalies have s.d. 1."""

    def __init__(self, fit: Fit, recursion: Autoregression, series: Series) -> None:
        times, anomalies, self.p = series.times, fit.observe(series).values, recursion.p
        self.basis = MeanBasis.of(fit.model.mean.terms, times, None, len(times))
        self.units = units = np.nanstd(anomalies, axis=0)
        self.anomalies = anomalies / units
        self.sizes = units / np.append(1, np.tile(units, self.p))[:, None]  # of the coefficients, (1 + pd, d)
        self.centre = recursion.coefficients / self.sizes
        self.columns = self.basis.design.shape[1] * len(units) + 1
        self.rows = rows = np.flatnonzero(complete_windows(anomalies, self.p))
        self.seasons = fourier_design(times[rows], recursion.cycles)
        self.sigma = recursion.volatility(times[rows]) * np.sqrt(recursion.factors(times, anomalies)[rows]) / units
        self.residuals = recursion.residuals(times, anomalies)[rows] / units
        self.root = np.linalg.cholesky(np.atleast_2d(np.cov((self.residuals / self.sigma).T)))
        self._whitening = np.linalg.inv(self.root) / self.sigma[:, None, :]
        # The first p rows, oldest first, which have the stationary law.
        self._start = self._columns(rows[0] - np.arange(self.p, 0, -1)).reshape(-1, self.columns)

    def deviations(self, multipliers: Array | None, weighted: bool) -> Array:
        """Return the coefficients' errors if each row's residual were times its multiplier, (draws, terms·(1 + pd)·d).

        Without multipliers, return each row's influence. The intercepts stay, as the mean has their error.
        """
        lags, shares = lag_design(self.anomalies, self.p)[self.rows], []
        design = (self.seasons[:, :, None] * lags[:, None, :]).reshape(len(lags), -1)
        free = np.tile(np.arange(lags.shape[1]) > 0, self.seasons.shape[1])
        excess = len(lags) / (len(lags) - design.shape[1])  # the correction for degrees of freedom
        for residuals, sigma in zip(self.residuals.T, self.sigma.T):
            rows = design / sigma[:, None] ** (2 * weighted)
            scores = (rows * residuals[:, None]).T
            moved = np.linalg.lstsq(
                rows.T @ design, scores if multipliers is None else scores @ multipliers, rcond=1e-13
            )[0]
            shares.append(moved.T * free * np.sqrt(excess))
        return np.stack(shares, axis=2).reshape(len(shares[0]), -1)

    def _columns(self, rows: Array) -> Array:
        """Return each term of the mean in each variable, and last the anomalies, (rows, d, c)."""
        terms = np.kron(self.basis.design[rows, None], np.eye(len(self.units)))
        return np.concatenate([terms, self.anomalies[rows, :, None]], axis=2)

    def _lagged(self, rows: Array) -> tuple[Array, Array]:
        """Return the `_columns` at these rows, and their lags.

        Those are stacked as the coefficients multiply them: (rows, terms·(1 + pd), c).
        """
        now, *earlier = (self._columns(self.rows[rows] - lag) for lag in range(self.p + 1))
        intercept = np.broadcast_to(np.eye(now.shape[2])[-1], now[:, :1].shape)
        lags = np.concatenate([intercept, *earlier], axis=1)
        return now, (self.seasons[rows, :, None, None] * lags[:, None]).reshape(len(rows), -1, now.shape[2])

    def _grams(self, coefficients: Array) -> Array:
        """Return the Gram matrix of the whitened `_columns` under each set of coefficients."""
        count, d, columns = len(coefficients), len(self.units), self.columns
        flat = coefficients.reshape(count, -1, d).swapaxes(1, 2).reshape(count * d, -1)
        grams = np.zeros((count, columns, columns))
        blocks = 1 + len(self.rows) * sum(flat.shape) * columns // _NUMBERS_AT_ONCE
        for rows in np.array_split(np.arange(len(self.rows)), blocks):
            now, lags = self._lagged(rows)
            errors = now.swapaxes(0, 1) - np.tensordot(flat, lags, (1, 1)).reshape(count, d, len(rows), columns)
            for i, weights in enumerate(self._whitening[rows].transpose(1, 2, 0)):
                white = np.einsum("jt,mjtc->mtc", weights[: i + 1], errors[:, : i + 1])
                grams += white.swapaxes(1, 2) @ white
        return grams

    def integrate(self, coefficients: Array) -> tuple[Array, Array]:
        """Integrate the mean out of each stable recursion.

        Return what integrating the mean out adds to its log-likelihood, and a factor as `GLSResult` has them.
        """
        grams, loading = self._grams(coefficients), np.sqrt((self.sigma**2).mean(axis=0))[:, None] * self.root
        start = covariance_roots(window_covariances(lag_matrices(coefficients[:, 0]), loading))
        white = np.linalg.solve(start, self._start)
        factors = np.linalg.cholesky(grams + white.swapaxes(1, 2) @ white).swapaxes(1, 2)
        gained, factors[:, -1, -1] = grams[:, -1, -1] - factors[:, -1, -1] ** 2, 1.0
        volumes = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1) + np.linalg.slogdet(start)[1]
        return gained / 2 - volumes, np.linalg.inv(factors)


def _stable(coefficients: Array) -> Array:
    """Return which recursions are stable, judged by their averages over the season."""
    return np.abs(np.linalg.eigvals(companion(lag_matrices(coefficients[:, 0])))).max(axis=1) < _LARGEST_RADIUS


def gls_mean(fit: Fit, recursion: Autoregression, series: Series) -> Seasonality:
    """Return the mean by generalised least squares under this recursion, or the fit's own if that is not stable."""
    regression, mean = _Regression(fit, recursion, series), fit.model.mean
    if not _stable(centre := regression.centre[None])[0]:
        return mean
    *spread, move = regression.basis.coefficients(regression.integrate(centre)[1][0, :-1].T, regression.units)
    return replace(mean, coefficients=mean.coefficients - move, standard_errors=np.linalg.norm(spread, axis=0))


def _weighted_sample(
    regression: _Regression, weighted: bool, count: int, rng: np.random.Generator
) -> tuple[Sample, Array]:
    """Importance-sample the coefficients under REML weights. Also returns each draw's GLS factor for the mean."""
    centre = regression.centre
    free = np.indices(centre.shape)[1].ravel() > 0  # all but the intercepts
    influence = regression.deviations(None, weighted)[:, free]
    covariance, factors = influence.T @ influence, list[Array]()

    def filled(points: Array) -> Array:
        whole = np.tile(centre.ravel(), (len(points), 1))
        whole[:, free] = points
        return whole.reshape(-1, *centre.shape)

    def log_density(points: Array) -> Array:
        """Return the normal log-density plus the REML correction, and keep each point's GLS factor."""
        moves, coefficients = points - centre.ravel()[free], filled(points)
        values = -0.5 * (moves * np.linalg.solve(covariance, moves.T).T).sum(axis=1)
        stable, found = _stable(coefficients), np.zeros((len(points), *[regression.columns] * 2))
        for part in np.array_split(np.flatnonzero(stable), 1 + len(points) // 50):
            if len(part):
                gained, found[part] = regression.integrate(coefficients[part])
                values[part] += gained
        factors.extend(found)
        return np.where(stable, values, -np.inf)

    sample = importance_sample(log_density, centre.ravel()[free], covariance, count, 3000, rng)
    return replace(sample, points=filled(sample.points)), np.array([factors[i] for i in sample.picks])


def discrete_draws(fit: Fit, recursion: Autoregression, series: Series, rng: np.random.Generator) -> Posterior:
    """Draw the coefficients, the shocks' scales and the mean. `Fit.update` then adds each draw's last state."""
    mean, d, weighted = fit.model.mean, len(fit.variables), fit.diagnostics.extended is not None
    regression = _Regression(fit, recursion, series)
    basis, centre, n = regression.basis, regression.centre, len(regression.rows)
    count = draw_count(centre.size + 2 * mean.coefficients.size + 2 * recursion.p * d)
    cost = n * d * regression.columns * (regression.columns + 3 * recursion.p * d)
    if centre[:, 1:].size <= min(MOST_DIMENSIONS, n / 5) and cost <= _AFFORDABLE:
        sample, factors = _weighted_sample(regression, weighted, count, rng)
    else:
        sample = normal_sample(
            lambda size: regression.deviations(rng.standard_normal((n, size)), weighted),
            lambda points: _stable(points.reshape(-1, *centre.shape)),
            centre.ravel(),
            count,
        )
        factors = regression.integrate(centre[None])[1]
    normals = quasi_monte_carlo_normals(rng, np.resize(np.abs(factors[:, 0, 0]), count), factors.shape[1] - 1)
    shifts = (factors[:, :-1, :-1] @ normals[..., None])[..., 0]
    squares = (regression.residuals / regression.sigma) ** 2
    spread = np.sqrt(np.diag(bartlett_covariance(squares / squares.mean(axis=0) - 1))) / (2 * n)
    spread = np.maximum(spread, np.sqrt(0.5 / n))  # a fitted σ(t) thins the tails, so no less than for normal shocks
    unbiased = np.sqrt(n / max(n - centre[..., 0].size - mean.coefficients.shape[1], n / 4))
    coefficients = sample.points.reshape(-1, *centre.shape) * regression.sizes
    return replace(
        fit.known_parameters.with_recursions(coefficients, unbiased * np.exp(spread * rng.standard_normal((count, d)))),
        sampler=sample.sampler,
        effective=sample.effective,
        mean=mean.coefficients
        - basis.coefficients(np.broadcast_to(factors[:, :-1, -1], shifts.shape), regression.units),
        mean_shift=basis.coefficients(shifts, regression.units),
    )
